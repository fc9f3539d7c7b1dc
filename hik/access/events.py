"""Events: the runs of frames in which one person does one activity."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hik.access.people import pose_rows
from hik.arrays import Bools, Ints
from hik.store import Store

_BLOCK = 1 << 16  # poses that are read at once, unless one track has more


class Events(NamedTuple):
    """A value for each event, by scene and then in order of time."""

    scene: Ints  # its position among the scenes that were searched
    person_id: Ints
    activity: Ints  # its position in the dataset's names
    start: Ints
    stop: Ints


def find_events(store: Store, scenes: Ints, activities: list[int]) -> Events:
    """The events of those scenes and activities, in one pass over the labels and with no loop over scenes."""
    first_tracks, stops = store.whole("scenes/tracks")[scenes].T
    owners = np.repeat(np.arange(len(scenes)), stops - first_tracks)
    tracks = first_tracks[owners] + np.arange(len(owners)) - owners.searchsorted(owners)
    frames, firsts = store.whole("tracks/frames")[tracks], store.whole("tracks/first_row")[tracks]
    ends, found = firsts + frames[:, 1] - frames[:, 0], [np.empty((3, 0), np.int64)]
    if len(tracks) and activities:
        cuts = np.flatnonzero((firsts[1:] != ends[:-1]) | (firsts[1:] // _BLOCK != firsts[:-1] // _BLOCK)) + 1
        for first, stop in pairwise([0, *cuts.tolist(), len(tracks)]):
            offset = int(firsts[first])
            labels = pose_rows(store, "activities", slice(offset, int(ends[stop - 1])))
            found.append(_runs(labels, firsts[first:stop] - offset) + np.array([[0], [offset], [offset]]))
    columns = np.concatenate(found, axis=1)
    activity, start, stop = columns[:, np.isin(columns[0], activities)]
    by_row = np.argsort(firsts, kind="stable")
    own = by_row[firsts[by_row].searchsorted(start, side="right") - 1]
    shift, person = frames[own, 0] - firsts[own], store.whole("tracks/person_id")[tracks[own]].astype(np.int64)
    events = Events(owners[own], person, activity, start + shift, stop + shift)
    order = np.lexsort((events.activity, events.person_id, events.start, events.scene))
    return Events(*(values[order] for values in events))


def _runs(labels: Bools, firsts: Ints) -> Ints:
    """(3, N) each run's column, start and stop. A run ends with its track, and tracks begin at the rows `firsts`."""
    changes = labels[1:] != labels[:-1]
    changes[firsts[1:] - 1] = False
    rows, columns = np.divmod(np.flatnonzero(changes), labels.shape[1])
    ends = np.append(firsts[1:], len(labels))
    (opened, at_first), (closed, at_last) = np.nonzero(labels[firsts]), np.nonzero(labels[ends - 1])
    rows, columns = np.r_[rows + 1, firsts[opened], ends[closed]], np.r_[columns, at_first, at_last]
    order = np.lexsort((rows, columns))  # within a column, starts and stops then alternate
    return np.stack([columns[order[::2]], rows[order[::2]], rows[order[1::2]]])
