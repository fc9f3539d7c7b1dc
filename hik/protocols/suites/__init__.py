"""The protocols."""

from dataclasses import replace

from hik import registry
from hik.arguments import checked
from hik.errors import ArgumentError, unknown
from hik.protocols.options import Option
from hik.protocols.protocol import Protocol
from hik.protocols.representations import CMU_ANGLES, DLOW_JOINTS, H36M_ANGLES, H36M_JOINTS
from hik.protocols.scorers.angles import mean_angle_error, npss
from hik.protocols.scorers.diversity import diversity
from hik.protocols.scorers.plausibility import plausibility
from hik.protocols.scorers.positions import distances
from hik.protocols.scorers.realism import LONG_FRAMES, realism
from hik.protocols.scoring.ndms_databases import BODY_MODEL, SEARCH, per_action, per_person
from hik.protocols.splits import Split
from hik.protocols.suites.cases import (
    CLIPS,
    DERIVE_CASES,
    KITCHEN_ACTIONS,
    STRIDE,
    Every,
    StandardClips,
    dlow_cases,
    kitchen_cases,
)
from hik.protocols.suites.haggling import HAGGLING
from hik.protocols.suites.hoim3 import HOIM3
from hik.protocols.suites.humof import humof_cases
from hik.protocols.suites.transfer import MUPOTS, SOMOF
from hik.skeleton import h36m

_H36M_FRAMES = (2, 4, 8, 10, 14, 25)
_CMU_ACTIONS = "basketball basketball_signal directing_traffic jumping running soccer walking washwindow"
_ERRORS = ("mpjpe", "path_error", "pose_error")

_KITCHENS = Protocol(
    "kitchens-short",
    "MPJPE of the acting person over 1 s, on the official cases of kitchen D",
    "kitchens",
    observe=50,
    predict=25,
    fps=25,
    persons="context",
    fields=("objects",),
    cases=kitchen_cases,
    scorers=[distances("mpjpe", at_frames=(5, 15, 25))],
    actions=list(KITCHEN_ACTIONS),
    options=[DERIVE_CASES],
    one_visit=True,
)
_TWO_SECONDS = replace(
    _KITCHENS,
    name="kitchens-2s",
    summary="path and pose error over 2 s, on the same cases",
    observe=25,
    predict=50,
    scorers=[distances(*_ERRORS[1:], at_frames=(12, 25, 37, 50), up_to_frames=(50,))],
    pooled=True,
)
_H36M = Protocol(
    "h36m-angles",
    "mean angle error on the standard 8 windows per action of S5",
    "h36m",
    observe=50,
    predict=25,
    fps=25,
    representation=H36M_ANGLES,
    normalize=False,
    split=Split(("S5",)),
    cases=StandardClips(8),
    scorers=[mean_angle_error(_H36M_FRAMES)],
    actions=h36m.ACTIONS,
    options=[CLIPS],
)
_PROTOCOLS = [
    _KITCHENS,
    replace(
        _KITCHENS,
        name="kitchens-long",
        summary="NDMS, UMWR and plausibility over 10 s, on the same cases",
        predict=250,
        scorers=[
            realism(per_person, LONG_FRAMES, seconds=(2, 4, 6, 8, 10)),
            distances("path_error", at_frames=LONG_FRAMES[1:]),
            plausibility,
        ],
        options=[DERIVE_CASES, BODY_MODEL, SEARCH],
    ),
    _TWO_SECONDS,
    replace(
        _TWO_SECONDS,
        name="kitchens-humof",
        summary="the same errors on HUMOF's windows: every 41st of kitchen D, for people who move and have company",
        cases=humof_cases,
        scorers=[distances(*_ERRORS[1:], at_frames=(13, 26, 38, 50), up_to_frames=(50,))],  # it counts frames from 0
        revision=1,
        labels_ms={13: 500, 26: 1000, 38: 1500, 50: 2000},
        actions=(),
        options=(),
        one_visit=False,
    ),
    _H36M,
    replace(
        _H36M,
        name="h36m-joints",
        summary="MPJPE of 32 root-fixed joints on the standard 256 windows per action of S5",
        representation=H36M_JOINTS,
        cases=StandardClips(256),
        scorers=[distances("mpjpe", at_frames=_H36M_FRAMES)],
    ),
    replace(
        _H36M,
        name="h36m-diverse",
        summary="DLow's APD, ADE, FDE, MMADE and MMFDE over 2 s, on S9 and S11",
        observe=25,
        predict=100,
        fps=50,
        representation=DLOW_JOINTS,
        samples=50,
        split=Split(("S9", "S11")),
        cases=dlow_cases,
        scorers=[diversity],
        options=[STRIDE],
        pooled=True,
    ),
    replace(
        _H36M,
        name="h36m-long",
        summary="NDMS and NPSS over 4 s, on the standard 8 windows per action of S5",
        predict=100,
        samples=50,
        scorers=[realism(per_action, range(10, 101, 10)), npss((25, 50, 100))],
        note="NPSS covers the frames since the previous column. NDMS follows the thesis's text, with a fixed "
        "root, since its code for Human3.6M is not public.",
    ),
    Protocol(
        "cmu-angles",
        "mean angle error on the test files of the 117-column benchmark",
        "cmu117",
        observe=50,
        predict=25,
        fps=60,
        representation=CMU_ANGLES,
        normalize=False,
        cases=Every(5),
        scorers=[mean_angle_error((6, 12, 18, 24))],
        actions=_CMU_ACTIONS.split(),
        options=[STRIDE],
        caveat="The windows are our own, and published rows count these 16.7 ms frames as 40 ms.",
    ),
    Protocol(
        "cmu-multi",
        "global, root and pose error over 3 s, on groups of three composed from CMU",
        "cmu",
        observe=15,
        predict=45,
        fps=15,
        persons="all",
        samples=8,
        group=3,
        cases=Every(15, by_action=False),
        scorers=[distances(*_ERRORS, at_frames=(15, 30, 45), up_to_frames=(15, 30, 45))],
        options=[STRIDE],
        caveat="The groups are our own composition of people who were recorded alone.",
    ),
    MUPOTS,
    SOMOF,
    HAGGLING,
    HOIM3,
    replace(
        _KITCHENS,
        name="windows",
        summary="MPJPE, path and pose error on sliding windows of any dataset's test split",
        dataset="demo",
        actions=(),
        cases=Every(25),
        scorers=[distances(*_ERRORS, at_frames=(5, 15, 25, 50, 100, 250, 500, 750, 1500))],
        options=[STRIDE],
        pooled=True,
        adjustable=True,
        caveat="These windows are no published benchmark.",
    ),
]
# Each of these is also a keyword of `hik.evaluate` and a flag.
OPTIONS: dict[str, Option] = {option.name: option for protocol in _PROTOCOLS for option in protocol.options}


def names() -> list[str]:
    """The names of the protocols: hik's own, then those in the entry point group `hik.protocols`."""
    return list(dict.fromkeys([*(protocol.name for protocol in _PROTOCOLS), *registry.names("protocols")]))


@checked
def get(name: str) -> Protocol:
    """Look a protocol up by name.

    Args:
        name: one of `names()`.

    Returns:
        The protocol.
    """
    if own := [protocol for protocol in _PROTOCOLS if protocol.name == name]:
        return own[0]
    if name not in names():
        raise unknown("protocol", name, names())
    found = registry.find("protocols", name, "protocol")
    if not isinstance(found, Protocol) or found.name != name:
        raise ArgumentError(
            f"The entry point {name} of hik.protocols must be a Protocol of that name, and is {found!r}. "
            "Correct the package that registers it."
        )
    return found
