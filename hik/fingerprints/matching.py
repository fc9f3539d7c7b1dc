"""Finding the scenes whose motion is in a fingerprint.

The moments at which somebody's limbs move least are key poses, which a copy has too. Similar key poses are looked up in
a k-d tree, and each pair is then compared over the time around it. Angles are in the fingerprint's steps of about half
a degree. `benchmarks/fingerprints.py` measures what the limits below find and what they let pass.
"""

from collections.abc import Sequence

import numpy as np

from hik.arrays import Floats, Ints
from hik.fingerprints.fingerprint import RATE, Fingerprint, Stretch, with_frames

# Two tracks are compared wherever they overlap, for up to 30 s. Over less than that, a practised gesture can recur.
_LONGEST = 30 * RATE
_SHORTEST = 8 * RATE  # the least overlap, unless half of the shorter scene is less
_FIRST_PASS = 2 * RATE  # nearly all pairs differ within this much, and are not compared further
_BRIEF = 3 * RATE  # a track this short may have no key pose, so all of its poses count
_WEIGHTS = np.array([0.2, 1, 1, 1, 0.4, 1, 0.4, 1])  # rigs differ in the shoulders, and so in the upper arms
_NEIGHBOURS, _RADIUS = 3, 35
# A copy may differ by rounding plus a fraction of the movement, which is larger for a whole take than for a part.
_ROUNDING, _SHARE_OF_WHOLE, _SHARE_OF_PART = 0.5, 0.06, 0.01
_LEAST_MOVEMENT = 16  # summed over the samples


def find_copies(stretches: Sequence[Stretch], known: Fingerprint) -> Ints:
    """For each scene, the number of a scene of `known` with which it shares somebody's motion, or -1.

    The motion is found at another place, heading, size or rate, mirrored, trimmed, and with the same frames declared
    at another rate. A track with the same native joints is always found, as in a retargeted dataset. Otherwise
    the limbs have to move.

    Args:
        stretches: scenes, or pairs of a scene and some of its frames.
        known: what to look for them in.

    Returns:
        (len(stretches),) indices into `known.names`.
    """
    originals, rates = np.full(len(stretches), -1), np.array([with_frames(one)[0].fps for one in stretches])
    if not len(known.names):
        return originals
    for fps in np.unique(known.fps).tolist():
        other, theirs = np.flatnonzero(np.abs(rates / fps - 1) > 1e-3), np.flatnonzero(known.fps == fps)
        if len(other):
            own, found = _pairs(
                Fingerprint.of([stretches[i] for i in other.tolist()], fps), known.select(known.fps == fps)
            )
            originals[other[own]] = theirs[found]
    own, found = _pairs(Fingerprint.of(stretches), known)
    originals[own] = found
    return originals


def copy_groups(stretches: Sequence[Stretch]) -> Ints:
    """A number for each scene, which it shares with its copies and with theirs.

    Args:
        stretches: scenes, or pairs of a scene and some of its frames.

    Returns:
        (len(stretches),) numbers.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    whole = Fingerprint.of(stretches)
    own, other = _pairs(whole, whole)
    return connected_components(coo_array((np.ones(len(own)), (own, other)), (len(stretches),) * 2), directed=False)[1]


def _pairs(ours: Fingerprint, theirs: Fingerprint) -> tuple[Ints, Ints]:
    """The numbers of our scenes, and of theirs, that share motion."""
    long = np.flatnonzero(2 * np.diff(theirs.starts) >= theirs.lengths[theirs.scenes])
    sources = dict(zip(theirs.sources[long].tolist(), long.tolist()))
    same = np.array([(i, sources[one]) for i, one in enumerate(ours.sources.tolist()) if one in sources], np.int64)
    tracks, other_tracks = np.concatenate([same.reshape(-1, 2).T, _similar_tracks(ours, theirs)], 1)
    return ours.scenes[tracks], theirs.scenes[other_tracks]


def _similar_tracks(ours: Fingerprint, theirs: Fingerprint) -> Ints:
    """(2, N) the indices of our tracks and of theirs, for each pair that matches."""
    rows, other_rows = _similar_poses(ours, theirs)
    tracks, others = _tracks_at(ours, rows), _tracks_at(theirs, other_rows)
    own = [rows, ours.starts[tracks], ours.starts[tracks + 1]]
    other = [other_rows, theirs.starts[others], theirs.starts[others + 1]]
    overlap = np.minimum(rows - own[1], other_rows - other[1]) + np.minimum(own[2] - rows, other[2] - other_rows)
    shorter = np.minimum(ours.lengths[ours.scenes[tracks]], theirs.lengths[theirs.scenes[others]])
    kept = np.flatnonzero((overlap >= (shorter // 2).clip(4, _SHORTEST)) & ((ours is not theirs) | (tracks != others)))

    difference, movement = _deviations(ours, theirs, np.stack([*own, *other, overlap.clip(max=_FIRST_PASS)], 1)[kept])
    kept = kept[difference <= 3 * (_ROUNDING + _SHARE_OF_WHOLE * movement)]
    lengths = overlap.clip(max=_LONGEST)
    difference, movement = _deviations(ours, theirs, np.stack([*own, *other, lengths], 1)[kept])
    lengths = lengths[kept]
    share = np.where(lengths >= np.minimum(0.9 * shorter[kept] - 1, _LONGEST), _SHARE_OF_WHOLE, _SHARE_OF_PART)
    # An actor repeats a movement of a second or two to about one degree, so a short stretch must agree more closely.
    limit = np.min([_ROUNDING + share * movement, _ROUNDING * (1 + lengths / RATE), movement / 4], 0)
    kept = kept[(difference <= limit) & (movement * lengths >= _LEAST_MOVEMENT)]
    return np.stack([tracks[kept], others[kept]])


def _similar_poses(ours: Fingerprint, theirs: Fingerprint) -> tuple[Ints, Ints]:
    """The rows of our key poses, and of those of theirs that are near."""
    from scipy.spatial import KDTree

    (rows, keys), (other_rows, other_keys) = _key_poses(ours), _key_poses(theirs)
    # A copy of a long scene has many key poses, so one in every sixteenth of it, or every two seconds, will do.
    tracks = _tracks_at(ours, rows)
    blocks = (rows - ours.starts[tracks]) // (ours.lengths[ours.scenes[tracks]] // 16).clip(1, _FIRST_PASS)
    asked = (np.diff(blocks, prepend=-1) != 0) | (np.diff(tracks, prepend=-1) != 0)
    tree = KDTree(other_keys, leafsize=32, balanced_tree=False, compact_nodes=False)
    found = tree.query(keys[asked], _NEIGHBOURS + (ours is theirs), eps=2, distance_upper_bound=_RADIUS)[1]
    return rows[asked][np.nonzero(found < tree.n)[0]], other_rows[found[found < tree.n]]


def _deviations(ours: Fingerprint, theirs: Fingerprint, pairs: Ints) -> Floats:
    """(2, N) for each pair: the standard deviation of the angles' difference, and that of our angles."""
    from hik.fingerprints.kernels import compare

    return np.sqrt(np.average(compare(ours.angles, theirs.angles, pairs), 2, _WEIGHTS**2)).T


def _key_poses(one: Fingerprint) -> tuple[Ints, Floats]:
    """The rows of the key poses, and their (N, 16) keys: the angles and their velocities."""
    angles, lengths = one.angles.astype(np.float32), np.diff(one.starts)
    change = np.zeros_like(angles)
    change[1:-1] = (angles[2:] - angles[:-2]) / 2
    speed, chosen = np.einsum("ij,ij->i", change, change), np.repeat(lengths < _BRIEF, lengths)
    chosen[1:-1] |= (speed[1:-1] <= speed[:-2]) & (speed[1:-1] < speed[2:]) & (speed[:-2] + speed[2:] > 0)
    chosen[one.starts[:-1]] = chosen[one.starts[1:] - 1] = False
    return np.flatnonzero(chosen), np.hstack([angles[chosen], change[chosen]])


def _tracks_at(one: Fingerprint, rows: Ints) -> Ints:
    return np.searchsorted(one.starts, rows, "right") - 1
