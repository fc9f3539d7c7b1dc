"""`hoim3`: HUMOF's windows, split, joints and horizons on HOI-M3, as far as they are known."""

from dataclasses import replace

from hik import metrics
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.protocols.protocol import Protocol
from hik.protocols.scored_data import Case, ScoredData
from hik.protocols.scorers.positions import PATH_ERROR, POSE_ERROR
from hik.protocols.scoring.forecasts import Forecasts
from hik.protocols.scoring.metric import Metrics
from hik.protocols.scoring.scores import MILLIMETRES

_FPS, _OBSERVED, _FORECAST = 30, 30, 60
_STRIDE = _OBSERVED + _FORECAST  # our choice: HUMOF's is not known
_SEQUENCES = 204
_BODY = 22  # the joints that ours share with SMPL's 24; it also has a joint in each hand


def hoim3_cases(scored: ScoredData) -> list[Case]:
    """Everybody who is there throughout a window. The windows count from frame 0, and start below T - 91 at 30 Hz."""
    data, cases = scored.data, []
    if data.format != "hoim3":
        raise ArgumentError(
            f"hoim3 tests on HOI-M3, which {data.name} is not. Run `hik convert hoim3 FOLDER`, or score other data "
            "with `--protocol windows --observe 30 --predict 60`."
        )
    if (count := data.extra.get("sequences")) != _SEQUENCES:
        scored.caveats.append(f"The split is every fifth of {count} sequences, and the whole dataset has {_SEQUENCES}.")
    for scene in data.values():
        step = scene.fps / _FPS
        visits = sorted((track.person_id, track.frames.start, track.frames.stop) for track in scene.tracks)
        for start in range(0, int((scene.frames.stop - 1) / step) + 1 - (_STRIDE + 1), _STRIDE):
            first, last = start * step, (start + _STRIDE - 1) * step
            there = [person for person, arrives, gone in visits if arrives <= first and last <= gone - 1]
            cases += [Case(scene.name, person, (start + _OBSERVED) * step) for person in there]
    return cases


def _pose_error(f: Forecasts) -> Floats:
    valid = None if f.valid is None else f.valid[..., :_BODY]
    predicted, truth = f.predicted[..., :_BODY, :], f.truth[..., :_BODY, :]
    return MILLIMETRES * metrics.pose_error(predicted, truth, present=f.present, valid=valid)


_ERRORS = PATH_ERROR, replace(POSE_ERROR, compute=_pose_error, summary="MPJPE of 21 body joints, relative to the root")

HOIM3 = Protocol(
    "hoim3",
    "path and pose error over 2 s among HOI-M3's people and objects, after HUMOF; never run on real files",
    "hoim3",
    observe=_OBSERVED,
    predict=_FORECAST,
    fps=_FPS,
    persons="context",
    fields=("objects",),
    cases=hoim3_cases,
    scorers=[Metrics(replace(error, at=(15, 30, 45, 60), up_to=(60,)) for error in _ERRORS)],
    pooled=True,
    caveat="Neither the converter nor this protocol has met a real file of HOI-M3. HUMOF's stride and filters are not "
    "known, so the cases are our own, and the pose error lacks the two joints in SMPL's hands.",
)
