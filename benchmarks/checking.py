"""What `hik check` finds: faults injected into real takes, and its alarms on those takes as they are.

python benchmarks/checking.py CMU H36M [MORE ...]    # converted datasets

The thresholds were chosen on CMU's odd trials and Human3.6M's first takes. All other takes are held out.
A hit is a finding of the injected kind that overlaps the injected frames and that the untouched take does not have.

Each fault is injected once into each take that is long enough, at a random place, and for 1.5 s where it lasts.
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from measuring import record

import hik
from hik.access import Dataset
from hik.arrays import Floats
from hik.faults import FAULTS, DuplicateFinder, Finding, TrackFeatures, faults_of
from hik.motion import rotvec_to_matrix
from hik.skeleton import COMMON

Injection = Callable[[Floats, slice, np.random.Generator], object]  # changes the joints in place
_SECONDS = 1.5  # of a fault that lasts
_LIMBS = COMMON.indices(*(f"{side}_{end}" for side in ("left", "right") for end in ("knee", "ankle", "elbow", "wrist")))
_LEGS, _ARMS = ("hip", "knee", "ankle", "foot"), ("collar", "shoulder", "elbow", "wrist")


def direction(random: np.random.Generator, flat: bool = False) -> Floats:
    vector = random.normal(size=3) * (1, 1, not flat)
    return vector / np.linalg.norm(vector)


def spike(metres: float) -> Injection:
    return lambda j, at, random: np.add.at(j, (at.start, random.choice(_LIMBS)), metres * direction(random))


def teleport(metres: float) -> Injection:
    return lambda j, at, random: np.add(j[at.start :], metres * direction(random, flat=True), out=j[at.start :])


def stretch(share: float) -> Injection:
    def inject(joints: Floats, at: slice, random: np.random.Generator) -> None:
        below = [end := random.choice(_LIMBS)]
        while children := [j for j, parent in enumerate(COMMON.parents) if parent in below and j not in below]:
            below += children
        bone = joints[at, end] - joints[at, COMMON.parents[end]]
        joints[at, below] += (share * np.sin(np.linspace(0, np.pi, len(bone)))[:, None] * bone)[:, None]

    return inject


def swap(*parts: str, always: bool = False) -> Injection:
    order = [COMMON.mirror[j] if name.endswith(parts or "") else j for j, name in enumerate(COMMON.names)]

    def inject(joints: Floats, at: slice, _: object) -> None:
        at = slice(None) if always else at
        joints[at] = joints[at][:, order]

    return inject


def lift(metres: float) -> Injection:
    return lambda j, at, _: np.add(j[at, :, 2], metres, out=j[at, :, 2])


def freeze(share: float) -> Injection:
    return lambda j, at, _: np.copyto(j[at][: round(share * len(j[at]))], j[at.start].copy())


INJECTIONS: dict[tuple[str, str], Injection] = {
    **{("jump", f"one joint, {metres} m"): spike(metres) for metres in (0.1, 0.2, 0.5)},
    **{("jump", f"the body, {metres} m"): teleport(metres) for metres in (0.2, 0.5)},
    **{("bone_stretch", f"a limb, up to {share:.0%}"): stretch(share) for share in (0.1, 0.2)},
    ("left_right_swap", "the body"): swap(),
    ("left_right_swap", "the legs"): swap(*_LEGS),
    ("left_right_swap", "from the knees down"): swap(*_LEGS[1:]),
    ("left_right_swap", "the arms"): swap(*_ARMS),
    ("left_right_swap", "the whole take"): swap(always=True),
    **{("under_floor", f"{metres} m"): lift(-metres) for metres in (0.1, 0.2)},
    **{("floating", f"{metres} m"): lift(metres) for metres in (0.2, 0.4)},
    ("frozen", "0.5 s"): freeze(1 / 3),
}


def part_of(data: Dataset, name: str) -> str:
    return "development" if data.format in ("cmu", "h36m") and int(name.rpartition("_")[2]) % 2 else "held out"


def overlaps(findings: list[Finding], fault: str, at: slice) -> bool:
    return any(found.fault == fault and found.start < at.stop and at.start < found.stop for found in findings)


def copy_is_found(track: TrackFeatures, random: np.random.Generator, noise: float) -> bool:
    """Trimmed at both ends, turned and moved."""
    count = len(track.joints)
    part = track.joints[random.integers(count // 4) : count - random.integers(count // 4)]
    moved = part @ rotvec_to_matrix(np.array([0, 0, random.uniform(0, 6)])) + 3 * direction(random, flat=True)
    pair, copies = [track.joints, np.float32(moved + random.normal(0, noise, part.shape))], DuplicateFinder()
    for joints in pair:
        copies.add(TrackFeatures(joints, track.fps, track.measured))
    return any(copies.found(lambda number, rows: TrackFeatures(pair[number][rows], track.fps, track.measured)))


def hits(data: Dataset) -> list[dict[str, object]]:
    rows, random = [], np.random.default_rng(0)
    for name, scene in data.items():
        joints, fps, length = np.array(scene.tracks[0].joints), scene.fps, round(_SECONDS * scene.fps)
        track = TrackFeatures(joints, fps, data.measured)
        before, outcomes = faults_of(track), {}
        for (fault, how), inject in INJECTIONS.items() if len(joints) >= 2.5 * length else ():
            start = int(random.integers(1, len(joints) - length))
            if not overlaps(before, fault, at := slice(start, start + length)):
                inject(spoilt := joints.copy(), at, random)
                outcomes[fault, how] = overlaps(faults_of(TrackFeatures(spoilt, fps, data.measured)), fault, at)
        for noise in (0, 0.2, 2):
            outcomes["duplicate", f"trimmed and moved, noise {noise} mm"] = copy_is_found(track, random, noise / 1000)
        for factor in (0.5, 2) if not overlaps(before, "frame_rate", everywhere := slice(0, len(joints))) else ():
            found = overlaps(faults_of(TrackFeatures(joints, factor * fps, data.measured)), "frame_rate", everywhere)
            outcomes["frame_rate", f"times {factor}, any take"] = found
            if scene.action.lower().startswith(("walk", "slow walk")):
                outcomes["frame_rate", f"times {factor}, a walk"] = found
        part = part_of(data, name)
        rows += [{"fault": f, "injected": how, "part": part, "hit": hit} for (f, how), hit in outcomes.items()]
    return rows


def alarms(data: Dataset) -> pd.DataFrame:
    table, rows = data.check(), []
    for part in ("development", "held out"):
        names = [name for name in data if part_of(data, name) == part]
        for fault in FAULTS if names else ():
            own = table[(table["fault"] == fault) & table["scene"].isin(names)]
            rows.append([data.name, fault, part, len(names), own["scene"].nunique(), len(own)])
    return pd.DataFrame(rows, columns=["dataset", "fault", "part", "takes", "takes_flagged", "findings"])


if __name__ == "__main__":
    datasets = [hik.load(name) for name in sys.argv[1:]]
    trials = pd.concat(pd.DataFrame(hits(data)).assign(dataset=data.name) for data in datasets[:2])
    found = trials.groupby(["fault", "injected", "dataset", "part"])["hit"].agg(trials="size", hits="sum")
    record("check_hits", found.reset_index(), data="real takes with injected faults", synthetic=False)
    record("check_alarms", pd.concat(map(alarms, datasets), ignore_index=True), data="real takes", synthetic=False)
