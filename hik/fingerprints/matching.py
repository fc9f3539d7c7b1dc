"""Finding the scenes whose motion is in a fingerprint.

The moments at which somebody's limbs move least are key poses, which a copy has too. Similar key poses are looked up in
a k-d tree, and each pair is then compared over the time around it. Angles are in the fingerprint's steps of about half
a degree. `benchmarks/fingerprints.py` measures what the limits below find and what they let pass.
"""

from collections.abc import Sequence

import numpy as np

from hik.arrays import Floats, Ints
from hik.fingerprints.fingerprint import RATE, Fingerprint, Stretch, with_frames

# Half of the shorter scene is compared, within these limits. Over less than 30 s, a practised gesture can recur.
_SHORTEST, _LONGEST = 4 * RATE, 30 * RATE
_AT_AN_END = 8 * RATE  # enough where one track ends within the other, as when a recording is cut with an overlap
_GLANCE = 2 * RATE  # nearly all pairs differ within this much, and are not compared further
_BRIEF = 3 * RATE  # a track this short may have no key pose, so all of its poses count
_WEIGHTS = np.array([0.2, 1, 1, 1, 0.4, 1, 0.4, 1])  # rigs differ in the shoulders, and so in the upper arms
_NEIGHBOURS, _RADIUS = 3, 35
_ROUNDING, _SHARE_OF_MOVEMENT = 0.5, 0.06  # a copy may differ by the sum of these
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
            own, found = _pairs(Fingerprint.of([stretches[i] for i in other], fps), known.select(known.fps == fps))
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
    long = np.flatnonzero(2 * np.diff(theirs.starts) >= _scene_lengths(theirs))
    sources = dict(zip(theirs.sources[long].tolist(), long.tolist()))
    same = np.array([(i, sources[one]) for i, one in enumerate(ours.sources.tolist()) if one in sources], np.int64)
    tracks, other_tracks = np.concatenate([same.reshape(-1, 2).T, _similar_tracks(ours, theirs)], 1)
    return ours.scenes[tracks], theirs.scenes[other_tracks]


def _similar_tracks(ours: Fingerprint, theirs: Fingerprint) -> Ints:
    """(2, N): our tracks and theirs."""
    from scipy.spatial import KDTree

    (rows, keys), (other_rows, other_keys) = _key_poses(ours), _key_poses(theirs)
    if not (len(rows) and len(other_rows)):
        return np.empty((2, 0), np.int64)
    # A copy of a long scene has many key poses, so one in every sixteenth of it, or every two seconds, will do.
    tracks = np.searchsorted(ours.starts, rows, "right") - 1
    blocks = (rows - ours.starts[tracks]) // (_scene_lengths(ours)[tracks] // 16).clip(1, _GLANCE)
    asked = (np.diff(blocks, prepend=-1) != 0) | (np.diff(tracks, prepend=-1) != 0)
    rows, keys = rows[asked], keys[asked]
    tree = KDTree(other_keys, leafsize=32, balanced_tree=False, compact_nodes=False)
    found = tree.query(keys, _NEIGHBOURS + (ours is theirs), eps=2, distance_upper_bound=_RADIUS)[1]
    rows, other_rows = rows[np.nonzero(found < tree.n)[0]], other_rows[found[found < tree.n]]
    tracks = np.searchsorted(ours.starts, rows, "right") - 1
    others = np.searchsorted(theirs.starts, other_rows, "right") - 1
    half = np.minimum(_scene_lengths(ours)[tracks], _scene_lengths(theirs)[others]) // 2
    own = [rows, ours.starts[tracks], ours.starts[tracks + 1]]
    other = [other_rows, theirs.starts[others], theirs.starts[others + 1]]
    overlap = np.minimum(rows - own[1], other_rows - other[1]) + np.minimum(own[2] - rows, other[2] - other_rows)
    lengths = np.minimum(half.clip(_SHORTEST, _LONGEST), overlap)
    kept = np.flatnonzero((overlap >= half.clip(4, _AT_AN_END)) & ((ours is not theirs) | (tracks != others)))
    pairs = np.stack([*own, *other, lengths.clip(max=_GLANCE)], 1)
    difference, movement = _deviations(ours, theirs, pairs[kept])
    kept = kept[difference <= 3 * (_ROUNDING + _SHARE_OF_MOVEMENT * movement)]
    pairs[:, -1] = lengths
    difference, movement = _deviations(ours, theirs, pairs[kept])
    # An actor repeats a movement of a second or two to about one degree, so a short stretch must agree more closely.
    limit = np.minimum(_ROUNDING + _SHARE_OF_MOVEMENT * movement, _ROUNDING * (1 + lengths[kept] / RATE))
    kept = kept[(difference <= np.minimum(limit, movement / 4)) & (movement * lengths[kept] >= _LEAST_MOVEMENT)]
    return np.stack([tracks[kept], others[kept]])


def _deviations(ours: Fingerprint, theirs: Fingerprint, pairs: Ints) -> Floats:
    """(2, N): of the difference, and of our angles."""
    from hik.fingerprints.kernels import compare

    return np.sqrt(np.average(compare(ours.angles, theirs.angles, pairs), 2, _WEIGHTS**2)).T


def _key_poses(one: Fingerprint) -> tuple[Ints, Floats]:
    """Their rows, and (N, 16) keys: the angles, and how those change."""
    angles, lengths = one.angles.astype(np.float32), np.diff(one.starts)
    change = np.zeros_like(angles)
    change[1:-1] = (angles[2:] - angles[:-2]) / 2
    speed, chosen = np.einsum("ij,ij->i", change, change), np.repeat(lengths < _BRIEF, lengths)
    chosen[1:-1] |= (speed[1:-1] <= speed[:-2]) & (speed[1:-1] < speed[2:]) & (speed[:-2] + speed[2:] > 0)
    chosen[one.starts[:-1]] = chosen[one.starts[1:] - 1] = False
    return np.flatnonzero(chosen), np.hstack([angles[chosen], change[chosen]])


def _scene_lengths(one: Fingerprint) -> Ints:
    """For each track, the samples of the longest one of its scene."""
    longest = np.zeros(len(one.names), np.int64)
    np.maximum.at(longest, one.scenes, np.diff(one.starts))
    return longest[one.scenes]
