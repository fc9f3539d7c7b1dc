"""BVH files of made-up rigs, with the true places of their joints, for a person who walks and looks around."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

TO_FILE = {  # from the body's (left, up, forward)
    "y": np.eye(3),
    "z": np.array([(1, 0, 0), (0, 0, -1), (0, 1, 0)]),
    "-y": np.diag([1, -1, -1]),
    "x": np.array([(0, 1, 0), (0, 0, 1), (1, 0, 0)]),
}
QUARTER_TURNS = Rotation.create_group("O").as_matrix().round()


@dataclass
class Rig:
    seed: int = 0
    spine: int = 3
    neck: int = 1
    collars: bool = True
    toes: bool = True
    twists: bool = False
    pivots: bool = False
    fingers: bool = False
    ground_root: bool = False
    hair_and_tail: bool = False
    own_axes: bool = False  # each joint has axes of its own, so the pose without rotations is a heap
    nameless: bool = False
    mirrored: bool = False  # the names of left and right are exchanged
    size: float = 1.0
    unit: float = 0.01
    up: str = "y"
    lying: bool = False
    frames: int = 12
    fps: int = 30

    def bones(self):
        """{name: (parent, offset in metres)}. Names of common joints are those joints, and `*_end` are End Sites."""
        rng, bones = np.random.default_rng(self.seed), {}
        thigh, shin, upper, fore, trunk = np.array([0.42, 0.40, 0.28, 0.25, 0.5]) * rng.uniform(0.92, 1.08, 5)

        def add(parent, name, offset, pieces=1):
            for k in range(pieces):
                own = name if k == pieces - 1 else f"to_{name}_{k}"
                bones[own], parent = (parent, self.size * np.array(offset, float) / pieces), own
            return name

        root = add(None, "ground", (0, 0, 0)) if self.ground_root else None
        add(root, "pelvis", (0, 0.06 + thigh + shin + 0.07, 0))
        chest = add("pelvis", "chest", (0, 0.75 * trunk, 0), self.spine)
        top = add(chest, "neck", (0, 0.25 * trunk, 0)) if self.neck else chest
        add(top, "head", (0, 0.12 if self.neck else 0.12 + 0.25 * trunk, 0), max(self.neck, 1))
        add("head", "head_end", (0, 0.15, 0))
        if self.hair_and_tail:
            add(add("head", "hair", (0, -0.3, -0.15), 3), "hair_end", (0, -0.1, 0))
            add(add("pelvis", "tail", (0, -0.2, -0.6), 4), "tail_end", (0, 0, -0.1))
        for side, x in [("left", 1), ("right", -1)][:: rng.choice([1, -1])]:
            pieces = 1 + self.twists
            joint = add("pelvis", f"{side}_pivot", (0, 1e-4, 0)) if self.pivots else "pelvis"
            joint = add(add(joint, f"{side}_hip", (0.09 * x, -0.06, 0)), f"{side}_knee", (0, -thigh, 0), pieces)
            joint = add(joint, f"{side}_ankle", (0, -shin, 0), pieces)
            if self.toes:
                add(add(joint, f"{side}_foot", (0, -0.06, 0.13)), f"{side}_toe_end", (0, 0, 0.05))
            else:
                add(joint, f"{side}_foot_end", (0, -0.06, 0.13))
            joint = add(chest, f"{side}_collar", (0.04 * x, 0.15 * trunk, 0)) if self.collars else chest
            joint = add(joint, f"{side}_shoulder", (0.14 * x, 0, 0) if self.collars else (0.18 * x, 0.15 * trunk, 0))
            joint = add(
                add(joint, f"{side}_elbow", (upper * x, 0, 0), pieces), f"{side}_wrist", (fore * x, 0, 0), pieces
            )
            for k in range(3 * self.fingers):
                add(add(joint, f"{side}_finger{k}", (0.15 * x, 0, 0.03 * k), 3), f"{side}_{k}_end", (0.02 * x, 0, 0))
            if not self.fingers:
                add(joint, f"{side}_hand_end", (0.17 * x, 0, 0))
        return bones

    def turn(self, name, time):
        swing = np.sin(6 * time) * (1 if name.startswith("left") else -1)
        side = 1 if name.startswith("left") else -1
        degrees = {
            "pelvis": (-90 * self.lying, 0 if self.lying else 40 * self.seed, 0),
            "chest": (8, 0, 0),
            "head": (0, 40 * np.sin(2 * np.pi * time * self.fps / self.frames), 0),
            "hip": (-30, 0, 0) if self.lying else (20 * swing - 8, 0, 0),
            "knee": (30 + 15 * swing, 0, 0),
            "shoulder": (-15 * swing * (not self.lying), 0, -70 * side),
            "elbow": (0, -35 * side, 0),
        }.get(name.removeprefix("left_").removeprefix("right_"))
        return np.eye(3) if degrees is None else Rotation.from_euler("XYZ", degrees, degrees=True).as_matrix()

    def posed(self, frame):
        """Each bone's place and rotation, along the room's (left, up, forward)."""
        places, turns = {None: np.zeros(3)}, {None: np.eye(3)}
        for name, (parent, offset) in self.bones().items():
            if name == "pelvis":
                offset = (0, 0.12, 1.5) if self.lying else offset + np.array([0.7, 0, 0.5 + 0.02 * frame])
            places[name], turns[name] = (
                places[parent] + turns[parent] @ offset,
                turns[parent] @ self.turn(name, frame / self.fps),
            )
        return places, turns

    def truth(self, *names):
        """(T, n, 3) in the file's axes and unit. "nose" is 11 cm before the head, and 5 mm above."""
        rows = []
        for places, turns in map(self.posed, range(self.frames)):
            places["nose"] = places["head"] + turns["head"] @ (0, 0.005, 0.11)
            rows.append([places.get(name, places.get(f"{name}_end")) for name in names])
        return np.array(rows) @ TO_FILE[self.up].T / self.unit

    def text(self, rest_frames=()):
        """`rest_frames` come first: for each, how much of the first pose's angles it has."""
        bones, rng, world = self.bones(), np.random.default_rng(self.seed), TO_FILE[self.up]
        axes = {name: rng.choice(QUARTER_TURNS) if self.own_axes else world.T for name in bones} | {None: world.T}
        lines, order = ["HIERARCHY"], []

        def write(name):
            parent, offset = bones[name]
            is_end = name.endswith("_end")
            lines.append("End Site" if is_end else f"{'JOINT' if parent else 'ROOT'} {self.called(name, len(order))}")
            lines.extend(["{", "OFFSET {:.9g} {:.9g} {:.9g}".format(*(axes[parent].T @ offset / self.unit))])
            if not is_end:
                order.append(name)
                moves = "6 Xposition Yposition Zposition" if name in ("ground", "pelvis") else "3"
                lines.append(f"CHANNELS {moves} Zrotation Xrotation Yrotation")
            for child in (child for child in bones if bones[child][0] == name):
                write(child)
            lines.append("}")

        write(next(iter(bones)))
        rows, is_angle = [], [k < 3 for name in order for k in ([3] * 3 * (name in ("ground", "pelvis")) + [0] * 3)]
        for places, turns in map(self.posed, range(self.frames)):
            parents = [bones[name][0] for name in order]
            local = [(turns[p] @ axes[p]).T @ turns[name] @ axes[name] for name, p in zip(order, parents)]
            with warnings.catch_warnings(action="ignore"):  # gimbal lock
                angles = Rotation.from_matrix(local).as_euler("ZXY", degrees=True)
            shifts = [
                axes[p].T @ places[name] / self.unit if name in ("ground", "pelvis") else []
                for name, p in zip(order, parents)
            ]
            rows.append(np.concatenate([part for pair in zip(shifts, angles) for part in pair]))
        rows = [rows[0] * np.where(is_angle, share, 1) for share in rest_frames] + rows
        lines += ["MOTION", f"Frames: {len(rows)}", f"Frame Time: {1 / self.fps:.7f}"]
        return "\n".join([*lines, *(" ".join(f"{value:.8g}" for value in row) for row in rows), ""])

    def called(self, name, number):
        if self.nameless:
            return f"Bone.{number:03}"
        side, _, part = name.partition("_")
        if side in ("left", "right"):
            letter = "LR"[(side == "right") != self.mirrored]
            return f"Hero_{letter}_{ {'ankle': 'foot', 'foot': 'toe', 'hip': 'thigh'}.get(part, part) }_JNT"
        return f"Hero_{name.replace('left', 'a').replace('right', 'b')}_JNT"
