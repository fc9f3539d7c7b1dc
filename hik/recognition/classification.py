"""The accuracy of classifiers of whole clips."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hik.access import Dataset, Scene, as_dataset
from hik.arguments import checked
from hik.arrays import Floats, Ints, PathLike
from hik.benchmarking import Results
from hik.clips import Clips
from hik.errors import ArgumentError, listing
from hik.protocols.reporting.takes import numbered
from hik.protocols.scoring.scores import ratio
from hik.recognition.recognisers import Entry, Models, Recogniser, find_recognisers
from hik.recognition.rows import Table, filled, value_of
from hik.results.intervals import FEWEST_TAKES, Jackknife
from hik.results.table import AVERAGE, Measurement, MetricValue

_OPTIONS = ("frames", "crop", "resample", "fps", "persons", "normalize", "label", "fields")
_TOP = 5
_UNKNOWN = np.iinfo(np.int64).max  # the rank of a class that a model has no score for


@checked(models=None)
def score_classifiers(
    models: Models,
    data: PathLike | Scene | Dataset,
    *,
    split: str | None = None,
    label: str | None = None,
    model: Entry | None = None,
    allow_seen: bool = False,
    device: str = "auto",
    results: PathLike | None = None,
    overwrite: bool = False,
) -> Results:
    """Score classifiers on every scene of a split that has a class. A class that a model lacks counts as wrong.

    Args:
        models: one, a list, or a dict by label. Each is a run's folder, `FILE.py:NAME`, or a function or module from a
            batch of `hik.Clips` to (B, classes) scores. Its attribute `clip_options` may hold arguments of
            `hik.Clips`, and `class_names` may name its columns, which otherwise are the dataset's numbers.
        data: a dataset or its name.
        split: by default "test", or that by subject.
        label: the column of the dataset's table that holds the class; by default the models' own, or "action".
        model: for the folder of a run of your own class, that class or its `FILE.py:NAME`.
        allow_seen: score a model even on motion that it has learnt from. Its row is then not comparable.
        device: where a run's folder is loaded. A model that is given as an object stays where it is.
        results: a scores.csv to which the rows are added.
        overwrite: replace its rows of the same names.

    Returns:
        The table of `accuracy`, of `top_5` if there are more than five classes, and of `class_accuracy`, which is the
        mean over the classes. All are shares from 0 to 1.
    """
    if not (found := find_recognisers(models, "classification", model, device)):
        raise ArgumentError("There is nothing to score. Name a classifier.")
    options = [one.clip_options(_OPTIONS) for one in found]
    if len(columns := {label or own.get("label", "action") for own in options}) > 1:
        raise ArgumentError(f"These models have learnt different labels: {listing(sorted(columns))}. Score them apart.")
    column = columns.pop()
    flags = ["--label", column] * (column != "action")
    table = Table("classification", as_dataset(data), split, allow_seen, results, overwrite, "score-classifier", flags)
    if not (has_class := Clips(table.test, label=column).labels >= 0).any():
        raise ArgumentError(
            f"No test scene of {table.data.name} has a class in the column {column!r}. Name another with --label. "
            "Activities of single frames are scored by `hik score-activities`."
        )
    test, unlabelled = table.test.subset(has_class), int((~has_class).sum())
    scenes = list(test.values())
    table.check(blanks := [table.blank(one, scenes) for one in found])
    note = f"{unlabelled:,} scenes have no class, and are not scored." * bool(unlabelled)
    clips = (Clips(test, **dict[str, Any](own, label=column)) for own in options)
    return table.results([_measured(*parts, _takes(scenes), note) for parts in zip(blanks, found, clips)])


def _measured(blank: Measurement, one: Recogniser, clips: Clips, takes: tuple[str, Ints], note: str) -> Measurement:
    ranks, (unit, numbers) = np.concatenate(list(_ranks(one, clips))), takes
    lacking = [clips.class_names[label] for label in np.unique(clips.labels[ranks == _UNKNOWN])]
    wrong = f"{(ranks == _UNKNOWN).sum():,} clips count as wrong, since it lacks their classes: {listing(lacking, 3)}."
    values = _values(ranks, clips.labels, clips.class_names, numbers)
    return filled(blank, values, Jackknife(numbers), unit, note, wrong * bool(lacking))


def _ranks(one: Recogniser, clips: Clips) -> Iterator[Ints]:
    """How many classes the model puts before each clip's own. Of equal scores the first wins, as with argmax."""
    for batch, scores in one.scores(clips, per_frame=False):
        own = one.columns(clips.class_names, scores.shape[1])[batch["label"].numpy()]
        order = np.argsort(-one.require_finite(scores), axis=1, kind="stable")
        yield np.where(own >= 0, (order == own[:, None]).argmax(1), _UNKNOWN)


def _values(ranks: Ints, labels: Ints, names: Sequence[str], takes: Ints) -> Iterator[MetricValue]:
    def terms(top: int) -> Floats:
        return np.column_stack([ranks < top, np.ones(len(ranks))])

    pooled, count = Jackknife(takes), len(ranks)
    for metric, top in {"accuracy": 1, **({f"top_{_TOP}": _TOP} if len(names) > _TOP else {})}.items():
        yield value_of(AVERAGE, metric, (ranks < top).mean(), count, pooled, pooled.deviations(terms(top), ratio))
    classes, strata, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    shares = np.bincount(strata, ranks == 0) / sizes
    yield from (value_of(names[n], "class_accuracy", *own) for n, *own in zip(classes, shares, sizes.tolist()))
    deviations = Jackknife(takes, strata).deviations(terms(1), ratio)
    yield value_of(AVERAGE, "class_accuracy", shares.mean(), count, pooled, deviations)


def _takes(scenes: Sequence[Scene]) -> tuple[str, Ints]:
    """The units of the intervals. One person's clips are alike, so they are left out together if there are enough."""
    subjects = [scene.subject for scene in scenes]
    if all(subjects) and len(set(subjects)) >= FEWEST_TAKES:
        return "subjects", numbered(subjects)
    return "takes", np.arange(len(scenes))
