"""Scores of generators, and of LocGen, on the clips of a test split."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hik import metrics, motion
from hik.access import Dataset
from hik.arguments import checked
from hik.arrays import Array, Bools, Floats, Ints, PathLike
from hik.errors import ArgumentError, listing
from hik.skeleton import COMMON

from ..retrieval.cases import Case, find_cases, subsampled, whole
from ..retrieval.scoring import seen_rows, training_and_test, with_comparable
from .timing import require_same_alignment

if TYPE_CHECKING:
    import pandas as pd

    from ..retrieval.encoder import Classifier
    from .generator import Generator, SparseModel
    from .glogen import LocGen

_SPARSE_FPS = 1  # too slow for the judge to smooth poses that are smooth already


@checked(judge=None)
def score(
    models: Mapping[str, "Generator"],
    data: PathLike | Dataset,
    judge: "Classifier",
    *,
    split: str | None = None,
    per_action: int | None = None,
    seed: int = 0,
    allow_seen: bool = False,
) -> "pd.DataFrame":
    """Score generators, which continue the first poses of every test clip, beside naive baselines.

    The baselines hold still, or play the action's mean training clip, as it is or shifted by half of its mean offset
    from the given poses.

    Args:
        models: trained generators, by the names of their rows.
        data: a dataset or its name.
        judge: a trained hcn or indrnn with the generators' `align`.
        split: the test split; by default "test", or that by subject.
        per_action: use at most this many clips of each label.
        seed: seeds every draw.
        allow_seen: accept a model or judge that has learnt from the test clips. Its rows are then not `comparable`.

    Returns:
        A row for each generator and baseline. `error_mm` is the mean joint error. `fid`, against the test clips,
        and `inception` use the judge. `recognised` is the fraction in which it finds the requested action. The
        given poses hint at that, so `chained` is the same for wholly generated clips that follow another action.
        `clips` counts the `test_clips` of the generators' actions.
    """
    import pandas as pd

    first = _check(models, judge)
    training, test = training_and_test(data, split)
    leaked = seen_rows({**models, "the judge": judge}, test, split, allow_seen)
    clips, given = _clips(first, test, per_action), first.config.given
    actions = np.array([clip.action for clip in clips])
    if lacking := set(actions) - set(judge.actions):
        raise ArgumentError(f"The judge does not know {listing(sorted(lacking))}. Train it on the generators' data.")

    def recognised(poses: Floats) -> float:
        return float(np.mean(np.array(judge.classify(poses, _SPARSE_FPS)) == actions))

    def judged(poses: Floats) -> dict[str, float]:
        return {
            "fid": metrics.fid(judge.features(poses, _SPARSE_FPS), features),
            "inception": metrics.inception_score(judge.probabilities(poses, _SPARSE_FPS)),
        }

    def continued(poses: Floats, truth: Floats) -> dict[str, float]:
        error = _error_mm(poses[:, given:], truth[:, given:], recorded[:, given:])
        return {"error_mm": error, **judged(poses), "recognised": recognised(poses)}

    real, recorded = _prepared(first, clips, first.config.poses, test)
    features, table = judge.features(real, _SPARSE_FPS), {}
    before = _of_another_action(actions, np.random.default_rng(abs(seed)))
    for name, model in models.items():
        rows = model.labelled_rows(test, clips, model.config.poses)
        rows = {key: value.to(model.device) for key, value in rows.items()}
        with model.seeded(seed):
            own = model.joints(model.completed(rows["poses"][:, :given], rows["action"]))
            chained = model.joints(model.after(rows["poses"][before], rows["action"]))
        table[name] = continued(own, model.joints(rows["poses"])) | {"chained": recognised(chained)}
    still = real[:, np.minimum(np.arange(real.shape[1]), given - 1)]
    table["holding still"] = continued(still, real) | {"chained": recognised(real[before, -1:].repeat(2, 1))}
    others = _clips(first, training, per_action or 1000)
    seen = _prepared(first, others, first.config.poses, training)[0]
    for name, mean in _mean_clips(seen, np.array([clip.action for clip in others]), actions, real[:, :given]).items():
        table[name] = continued(np.concatenate([real[:, :given], mean[:, given:]], 1), real)
    table["real test clips"] = judged(real) | {"fid": np.nan, "recognised": recognised(real)}
    table["real training clips"] = judged(seen)
    counts: dict[str, Any] = {
        "clips": [len(clips)] * (len(table) - 1) + [len(others)],
        "test_clips": _count(first, test),
    }
    lines = pd.DataFrame(list(table.values()), index=list(table)).assign(**counts)
    return with_comparable(lines, list(table) if "the judge" in leaked else leaked)


@checked
def score_filling(
    locgen: "LocGen",
    data: PathLike | Dataset,
    *,
    split: str | None = None,
    per_action: int | None = None,
    allow_seen: bool = False,
) -> "pd.DataFrame":
    """Score LocGen against straight lines, between the true sparse poses of each test clip.

    Args:
        locgen: a trained locgen.
        data: a dataset or its name.
        split: the test split; by default "test", or that by subject.
        per_action: use at most this many clips of each label.
        allow_seen: accept a model that has learnt from the test clips. Its row is then not `comparable`.

    Returns:
        A row for each of the two, with the mean errors of the joints (`error_mm`) and bone lengths
        (`bone_error_mm`).
    """
    import pandas as pd

    test, between = training_and_test(data, split)[1], locgen.config.between
    leaked = seen_rows({locgen.name: locgen}, test, split, allow_seen)
    real, recorded = _prepared(locgen, _clips(locgen, test, per_action), locgen.dense, test)
    sparse, new = real[:, ::between], np.arange(locgen.dense) % between > 0
    straight = motion.stretch(sparse.swapaxes(0, 1), locgen.dense).swapaxes(0, 1)
    rigid = [test.measured[list(bone)].all() for bone in COMMON.bones]
    rows = {}
    for name, dense in {locgen.name: locgen.fill(sparse), "straight lines": straight}.items():
        stretch = np.abs(motion.bone_lengths(dense) - motion.bone_lengths(real))[:, new][..., rigid]
        rows[name] = _error_mm(dense[:, new], real[:, new], recorded[:, new]), 1000 * stretch.mean(), len(real)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["error_mm", "bone_error_mm", "clips"])
    return with_comparable(table.assign(test_clips=_count(locgen, test)), leaked)


def require_generator(model: Any) -> "Generator":
    if not hasattr(model, "openings"):
        advice = "Pass it as --locgen, beside" if hasattr(model, "fill") else "Use"
        name = getattr(model, "name", repr(model))
        raise ArgumentError(f"{name} does not generate actions. {advice} a trained glogen, seq2seq, aclstm or hp-gan.")
    return model


def _check(models: Mapping[str, "Generator"], judge: Any) -> "Generator":
    if not hasattr(judge, "classify"):
        raise ArgumentError(f"The judge must be a trained hcn or indrnn, not {getattr(judge, 'name', repr(judge))}.")
    kinds = set()
    for model in map(require_generator, models.values()):
        require_same_alignment(model, judge)
        kinds.add((frozenset(model.actions), model.config.poses, model.config.given, model.config.window))
    if len(kinds) != 1:
        raise ArgumentError("Give one or more generators with the same actions, poses, given and window.")
    return next(iter(models.values()))


def _clips(model: "SparseModel", data: Dataset, per_action: int | None) -> list[Case]:
    if len(clips := model.clips(whole(data))) < 2:
        raise ArgumentError(f"These scenes of {data.name} have {len(clips)} clips of what {model.name} learnt.")
    return subsampled(clips, per_action or len(clips))


def _count(model: "SparseModel", data: Dataset) -> int:
    """The clips of every label."""
    config = model.config
    return len(find_cases(whole(data), config.window, config.window / 2, config.label)[0])


def _prepared(model: "SparseModel", clips: list[Case], count: int, data: Dataset) -> tuple[Floats, Bools]:
    joints, valid = map(np.stack, zip(*model.prepared(list(model.motions(data, clips)), [count] * len(clips))))
    return joints, valid & data.measured & model.measured


def _mean_clips(seen: Floats, labels: Array, actions: Array, openings: Floats) -> dict[str, Floats]:
    """For each of `actions` the mean of its clips among `seen`, or of all if it has none."""
    means = {action: (seen[labels == action] if action in labels else seen).mean(0) for action in set(actions)}
    mean = np.stack([means[action] for action in actions])
    offset = (openings - mean[:, : openings.shape[1]]).mean(1, keepdims=True)
    return {"class's mean clip": mean, "class's mean clip, shifted": mean + offset / 2}


def _error_mm(predicted: Floats, truth: Floats, recorded: Bools) -> float:
    return 1000 * float(np.linalg.norm(predicted - truth, axis=-1)[recorded].mean())


def _of_another_action(actions: Array, random: np.random.Generator) -> Ints:
    """For each clip the index of a random one of another action, or of any if there is no other."""
    others = {action: np.flatnonzero(actions != action) for action in set(actions)}
    return np.array([random.choice(others[action] if len(others) > 1 else len(actions)) for action in actions])
