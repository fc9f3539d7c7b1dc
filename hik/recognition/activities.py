"""The protocol `kitchens-activities`: which activities each person does in each frame, scored by frame mAP."""

from collections.abc import Iterator
from statistics import fmean
from typing import TYPE_CHECKING, Any

import numpy as np

from hik.access import Dataset, Scene, as_dataset
from hik.arguments import checked
from hik.arrays import Bools, Floats, Ints, PathLike
from hik.benchmarking import Results
from hik.clips import Clips
from hik.clips.tiling import tiles
from hik.errors import ArgumentError, import_extra, listing
from hik.protocols import Split
from hik.protocols.reporting.takes import numbered
from hik.recognition.recognisers import Entry, Models, Recogniser, find_recognisers
from hik.recognition.rows import Table, filled, value_of
from hik.results.intervals import Jackknife
from hik.results.table import AVERAGE, NAIVE, Measurement

if TYPE_CHECKING:
    import pandas as pd

PRIOR = "class-prior"
_SECONDS, _CONTEXT = 20, 5
_OPTIONS = ("fps", "persons", "normalize", "fields")
_METRIC = "frame_mAP"
_THRESHOLDS = 256  # for the interval alone


@checked(models=None)
def score_activities(
    models: Models = (),
    data: PathLike | Scene | Dataset = "kitchens",
    *,
    split: str | None = None,
    model: Entry | None = None,
    allow_seen: bool = False,
    device: str = "auto",
    results: PathLike | None = None,
    overwrite: bool = False,
) -> Results:
    """Score the recognition of activities in every frame of every test track, beside the class prior.

    A model gets each person's track in clips of 20 s, with up to 5 s more on either side. Every pose counts once.

    Args:
        models: one, a list, or a dict by label. Each is a run's folder, `FILE.py:NAME`, or a function or module from a
            batch of `hik.Clips` to (B, T, activities) scores for slot 0. Its attribute `clip_options` may hold
            `persons`, `normalize` and `fields`. `class_names` may name its columns, which otherwise are the dataset's.
        data: a dataset that has activities, or its name.
        split: by default "test", which of the kitchens is kitchen D.
        model: for the folder of a run of your own class, that class or its `FILE.py:NAME`.
        allow_seen: score a model even on motion that it has learnt from. Its row is then not comparable.
        device: where a run's folder is loaded. A model that is given as an object stays where it is.
        results: a scores.csv to which the rows are added.
        overwrite: replace its rows of the same names.

    Returns:
        The table of `frame_mAP`: scikit-learn's average precision of each activity that occurs, and their mean.
    """
    import_extra("sklearn.metrics", "baselines")
    found, data = find_recognisers(models, "activity recognition", model, device), as_dataset(data)
    protocol = "kitchens-activities" if data.format == "kitchens" else "activities"
    table = Table(protocol, data, split, allow_seen, results, overwrite, "score-activities")
    frames = _Frames(table.test)
    options = [frames.clip_options(one) for one in found]
    prior, trained_on = _class_prior(table)
    blanks = [table.naive(PRIOR, NAIVE, trained_on), *(table.blank(one, frames.scenes) for one in found)]
    table.check(blanks)
    rows = [frames.measured(blanks[0], np.broadcast_to(prior[frames.occurring, None], frames.truth.shape))]
    rows += [frames.measured(blank, *frames.scores(one, own)) for blank, one, own in zip(blanks[1:], found, options)]
    return table.results(rows)


class _Frames:
    """The N poses of the test scenes, track by track, and the A activities that occur in them."""

    def __init__(self, test: Dataset) -> None:
        self._test, self.scenes = test, list(test.values())
        tracks = [(scene.name, track) for scene in self.scenes for track in scene.tracks]
        truth = np.concatenate([track.activities for _, track in tracks])
        self.occurring: Ints = np.flatnonzero(truth.any(0))
        if not len(self.occurring):
            raise ArgumentError(
                f"No frame of these scenes of {test.name} has an activity. Classes of whole clips are scored by "
                "`hik score-classifier`."
            )
        self.truth: Bools = truth.T[self.occurring]  # (A, N)
        people = numbered([(name, track.person_id) for name, track in tracks])
        self._people: Ints = people.repeat([len(track) for _, track in tracks])

    def clip_options(self, one: Recogniser) -> dict[str, Any]:
        options = one.clip_options(_OPTIONS)
        for scene in (scene for scene in self.scenes if (options.get("fps") or scene.fps) != scene.fps):
            raise ArgumentError(
                f"{one.name} works at {options['fps']:g} Hz, and each frame of {scene.name} is scored at "
                f"{scene.fps:g} Hz. Train it on data of that rate."
            )
        return options

    def scores(self, one: Recogniser, options: dict[str, Any]) -> tuple[Floats, str]:
        """(A, N), and a note. An activity that the model lacks has one score throughout."""
        cases = tiles(((scene, scene.frames) for scene in self.scenes), _SECONDS, _CONTEXT)
        names, counted = self._test.activity_names, _counted(cases)
        scores, done = np.zeros(self.truth.shape, np.float32), 0
        for _, found in one.scores(Clips(self._test, cases=cases, **options), per_frame=True):
            if found.shape[2] != len(names) and not hasattr(one.model, "class_names"):
                raise ArgumentError(
                    f"{one.name} returned {found.shape[2]} scores a frame, and {self._test.name} has {len(names)} "
                    "activities. Return one for each, or name them in its attribute class_names."
                )
            columns = one.columns(names, found.shape[2])[self.occurring]
            kept = np.concatenate([own[next(counted)] for own in found])[:, columns[columns >= 0]]
            scores = scores.astype(np.promote_types(scores.dtype, kept.dtype), copy=False)
            scores[columns >= 0, done : done + len(kept)], done = one.require_finite(kept).T, done + len(kept)
        lacking = [names[number] for number in self.occurring[columns < 0]]
        return scores, f"It lacks {listing(lacking, 3)}, and scores there as the class prior." * bool(lacking)

    def measured(self, blank: Measurement, scores: Floats, note: str = "") -> Measurement:
        from sklearn.metrics import average_precision_score

        names, takes = self._test.activity_names, Jackknife(np.arange(self._people.max() + 1))
        values = [
            value_of(names[number], _METRIC, average_precision_score(truth, own), int(truth.sum()))
            for number, truth, own in zip(self.occurring, self.truth, scores)
        ]
        deviations = takes.deviations(self._counts(scores), _mean_precision) if takes.freedom else ()
        action = AVERAGE if len(values) == len(names) else f"{len(values)} of {len(names)} activities"
        mean = value_of(action, _METRIC, fmean(one.value for one in values), len(self._people), takes, deviations)
        absent = f"{len(names) - len(values)} activities never occur in the test scenes, and are not in the mean."
        return filled(blank, [*values, mean], takes, "people", absent * (action != AVERAGE), note)

    def _counts(self, scores: Floats) -> Floats:
        """(people, A * thresholds * 2) false and true frames between thresholds, from the highest score down.

        Average precision is no sum over people, but these counts are, so leaving a person out needs no new sorting.
        """
        size, counts = self._people.max() + 1, []
        for truth, own in zip(self.truth, scores):
            thresholds = np.quantile(-own[truth], np.linspace(0, 1, _THRESHOLDS)[1:], method="higher")
            cells = (self._people * _THRESHOLDS + thresholds.searchsorted(-own)) * 2 + truth
            counts.append(np.bincount(cells, minlength=size * _THRESHOLDS * 2).reshape(size, -1))
        return np.hstack(counts).astype(float)


def _mean_precision(counts: Floats) -> Floats:
    """(...) from sums of `_counts`. An activity whose only people are left out keeps no place in the mean."""
    counts = counts.reshape(*counts.shape[:-1], -1, _THRESHOLDS, 2)
    true, chosen = counts[..., 1], counts.sum(-1).cumsum(-1)
    precisions = (true * true.cumsum(-1) / chosen.clip(1)).sum(-1) / true.sum(-1).clip(1)
    return precisions.sum(-1) / true.any(-1).sum(-1).clip(1)


def _counted(cases: "pd.DataFrame") -> Iterator[slice]:
    """The frames of each clip that count."""
    return map(slice, cases["counted_start"] - cases["start"], cases["counted_stop"] - cases["start"])


def _class_prior(table: Table) -> tuple[Floats, str]:
    """Each activity's share of the training frames, and the name of their data. With none, all are equally likely."""
    whole = next(iter(table.test.values())).dataset
    training = Split().scenes(whole, "train")[0]
    tracks = [track for name, scene in training.items() if name not in table.test for track in scene.tracks]
    counts = sum((np.count_nonzero(track.activities, 0) for track in tracks), np.zeros(len(whole.activity_names)))
    return counts / max(sum(map(len, tracks)), 1), f"{whole.name}{' (synthetic)' * whole.synthetic}" * bool(tracks)
