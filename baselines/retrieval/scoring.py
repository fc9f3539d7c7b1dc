"""Scores of retrieval: every test clip is a query among the training clips."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hik import metrics
from hik.access import Dataset, as_dataset
from hik.arguments import checked
from hik.arrays import Bools, Floats, PathLike
from hik.errors import ArgumentError, listing
from hik.protocols import Split
from hik.protocols.seen import check_unseen

from .cases import find_cases, labelled, rarest_first, subsampled, whole
from .index import require_encoder
from .motions import Motion, Motions, cut
from .preparation import by_time, mean_bones

if TYPE_CHECKING:
    import pandas as pd

    from .encoder import Encoder

_WARPED_FPS = 15


@checked
def score(
    models: Mapping[str, "Encoder"],
    data: PathLike | Dataset,
    *,
    split: str | None = None,
    label: str = "action",
    dtw: bool = False,
    missing: float = 0.0,
    speed: float = 1.0,
    part: float = 1.0,
    per_action: int | None = None,
    seed: int = 0,
    allow_seen: bool = False,
) -> "pd.DataFrame":
    """Score retrieval, with every test clip as a query among the training clips.

    Args:
        models: trained encoders, by the names of their rows.
        data: a dataset or its name.
        split: the test split; the clips searched are those of the training split beside it.
        label: the column of the dataset's table by which a match is right or wrong.
        dtw: add a search by dynamic time warping, which compares every pair and is slow.
        missing: hide this fraction of each query's joints.
        speed: play the queries this much faster.
        part: query with a random part of this fraction, through the sub-motion network where there is one.
        per_action: use at most this many clips of each label on either side.
        seed: seeds the hidden joints and the parts.
        allow_seen: score a model even on clips that it has learnt from. Its row is then not `comparable`.

    Returns:
        A row for each model. `top_1` and `top_10` are the precision among so many matches, `mAP` the mean average
        precision, and `dtw_mm` the mean joint distance to the best match after time warping. `queries` counts the
        `test_clips` whose label some training clip has.
    """
    import pandas as pd

    if not (0 <= missing < 1 and 0 < speed < np.inf and 0 < part <= 1 and seed >= 0):
        raise ArgumentError("missing must be 0 to below 1, speed above 0, part above 0 to 1, and seed 0 or more.")
    windows = {require_encoder(model).config.window for model in models.values()} or {3.0}
    if len(windows) > 1:
        raise ArgumentError(f"These models were trained on windows of {listing(windows)} s. Score them apart.")
    training, test = training_and_test(data, split)
    window, leaked = windows.pop(), seen_rows(models, test, split, allow_seen)
    found = find_cases(whole(training), window, window / 2, label)
    order = rarest_first(found[1])
    sides = labelled(*found, order), labelled(*find_cases(whole(test), window, window / 2, label), order)
    items, queries = (subsampled([clip for clip in side if clip.action], per_action or len(side)) for side in sides)
    queries = [clip for known in [{item.action for item in items}] for clip in queries if clip.action in known]
    if not queries:
        raise ArgumentError(f"No test clip of {test.name} shares a label with a training clip. Try another --label.")

    random = np.random.default_rng(seed)
    stored, truth = Motions(training, items, partners=True), Motions(test, queries, partners=True)
    asked = [_corrupted(one, test.measured, missing, speed, part, random) for one in truth]
    distances = {
        name: -model.embeddings(asked, part < 1 and getattr(model.config, "submotion", False))
        @ model.embeddings(stored).T
        for name, model in models.items()
    }
    bones = mean_bones(stored)
    if dtw:
        ours, theirs = (_for_warping(side, bones) for side in (asked, stored))
        seen = (one.valid.any(0) & test.measured for one in asked)
        rows = [metrics.dtw_matrix([a[:, joints]], [b[:, joints] for b in theirs]) for a, joints in zip(ours, seen)]
        distances["DTW search"] = np.concatenate(rows)

    labels, table = ([clip.action for clip in queries], [clip.action for clip in items]), {}
    for name, apart in distances.items():
        precision = metrics.precision_recall(apart, *labels)[0]
        nearest = Motions(training, [items[i] for i in apart.argmin(1)])
        pairs = zip(_for_warping(truth, bones), _for_warping(nearest, bones))
        table[name] = {
            "top_1": precision[0],
            "top_10": precision[:10][-1],
            "mAP": metrics.mean_average_precision(apart, *labels),
            "dtw_mm": 1000 * np.mean([metrics.dtw(a[:, test.measured], b[:, test.measured]) for a, b in pairs]),
        }
    counts = {"queries": len(queries), "test_clips": len(sides[1])}
    return with_comparable(pd.DataFrame.from_dict(table, orient="index").assign(**counts), leaked)


def training_and_test(data: PathLike | Dataset, split: str | None) -> tuple[Dataset, Dataset]:
    """The training scenes that go with a test split, and that split; by default the plain one or that by subject."""
    data = as_dataset(data)
    test, remark = (data.split(split), "") if split else Split().scenes(data, "test")
    if remark or len(test) in (0, len(data)):
        raise ArgumentError(
            f"{data.name} has no split {split or 'test'!r} with training scenes beside it. Its splits: "
            f"{listing(data.splits)}."
        )
    return Split().training_beside(data, test, split), test


def seen_rows(models: Mapping[str, Any], test: Dataset, split: str | None, allow_seen: bool) -> list[str]:
    """The names of the models that have learnt from `test`. They are refused, unless that is allowed."""
    scenes, validating = list(test.values()), Split.is_validation(split)
    return [name for name, model in models.items() if check_unseen(model, name, test, scenes, allow_seen, validating)]


def with_comparable(table: "pd.DataFrame", seen: Collection[str]) -> "pd.DataFrame":
    """With a column `comparable`, if any of the rows is of a model that has seen the test data."""
    return table.assign(comparable=~table.index.isin(seen)) if seen else table


def _corrupted(
    one: Motion, measured: Bools, missing: float, speed: float, part: float, random: np.random.Generator
) -> Motion:
    joints, valid, fps, partner = cut(one, part, random.random())
    kept = np.ones(len(measured), bool)
    kept[random.permutation(np.flatnonzero(measured))[: int(missing * measured.sum())]] = False
    return Motion(joints, valid & kept, fps * speed, partner and partner._replace(valid=partner.valid & kept))


def _for_warping(motions: Sequence[Motion], bones: Floats) -> list[Floats]:
    motions = list(motions)
    counts = [max(round(len(one.joints) / one.fps * _WARPED_FPS), 2) for one in motions]
    return [joints for joints, _ in by_time(motions, counts, bones)]
