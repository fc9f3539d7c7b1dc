"""Every public function, and a sound call of it. A parameter gets the sample of its name unless `special` has one."""

import inspect
from enum import Enum
from fnmatch import fnmatchcase
from importlib import import_module

import numpy as np
import torch
from matplotlib.figure import Figure

import hik
from hik import motion
from hik.baselines import retrieval, tracking
from hik.baselines.retrieval.encoder import Encoder
from hik.geometry import Geometry, SceneObject
from hik.skeleton import COMMON
from tests import public_api

OFFICIAL = ["hik.data.constants", "hik.data.utils", "hik.eval.mpjpe"]
OFFICIAL += [f"hik.transforms.{name}" for name in ("rotation", "transforms", "utils")]
INTERNAL = ["hik.ingest", "hik.motion.axes", "hik.motion.h36m", "hik.skeleton.h36m"]  # those that take arrays
# By the reason: those that no user's arrays reach.
LEFT_OUT = {
    "the tools of the checks themselves": "hik.arguments.* hik.errors.*",
    "plumbing for converters and commands, without arrays": """
        hik.files.* hik.cards.* hik.converters.Source* hik.converters.Probe*
        hik.converters.Signature hik.converters.not_found hik.converters.read_each
        hik.ingest.format_matches hik.ingest.attach_file hik.ingest.check_name_available hik.forecasts.is_saved
    """,
    "steps of a converter, which hands them the arrays that it has parsed and checked": """
        hik.converters.Convention hik.converters.infer_placement
    """,
    "records, whose arrays the store's writer checks": """
        hik.converters.*Record hik.converters.BodyParameters hik.converters.DatasetInfo hik.converters.Reading
        hik.ingest.Landmarks*
    """,
    "hooks and declarations that the trainer or the evaluation calls, with its own batches": """
        hik.baselines.Config* hik.baselines.Model* hik.baselines.Forecaster* hik.baselines.Part* hik.baselines.Step
        hik.baselines.added hik.protocols.[A-MO-Z]* hik.protocols.distances hik.protocols.mean_score
        hik.protocols.find_forecaster hik.baselines.recognition.*
    """,
    "results, which users are handed": """
        hik.windows.Field hik.windows.Frames
        hik.geometry.Grid hik.geometry.Shape hik.metrics.MOTA hik.metrics.PCP hik.baselines.retrieval.Index
        hik.baselines.retrieval.Match* hik.baselines.synthesis.Generated hik.baselines.tracking.Calibration
        hik.benchmarking.[A-Z]*
    """,
    "it takes the results of the official evaluator": "hik.eval.mpjpe.calc_mpjpe hik.data.utils.get_entry*",
}
# These train, fit, draw or write, so they are only given what they must refuse, for each parameter.
SLOW = """
    hik.benchmark hik.convert hik.derive hik.evaluate hik.export hik.fit hik.from_arrays hik.load hik.retarget
    hik.converters.save hik.baselines.import_weights
    hik.baselines.forecast hik.baselines.Stream* hik.baselines.load hik.baselines.train
    hik.baselines.inpainting.* hik.baselines.retrieval.*
    hik.baselines.synthesis.* hik.baselines.tracking.read_* hik.baselines.tracking.track_* hik.fitting.*
    hik.plot.animate hik.plot.compare hik.plot.render hik.plot.still
    hik.plot.save_figure hik.viewer.* hik.forecasts.load hik.forecasts.save
    hik.Geometry.export hik.motion.Standardizer.load hik.motion.Standardizer.save hik.body.BodyModel
    hik.benchmarking.* hik.protocols.NearestNeighbour hik.recognition.*
"""
# For these, (T, 87) is as good an array as (T, 29, 3), with an answer of its own.
OF_ANY_SHAPE = """
    hik.motion.unit hik.motion.axis_rotation hik.metrics.dtw hik.metrics.masked_mean hik.metrics.running_mean
    hik.metrics.umwr hik.metrics.npss hik.metrics.benchmark_euler hik.motion.slerp
"""
# What is otherwise refused in place of an array, but has a meaning here.
MEANINGFUL = {
    "text array": "hik.metrics.top_k_accuracy hik.metrics.*precision* hik.motion.random_subsample",
    "None": "hik.body.BodyModel.rest_pelvis",
}


def among(name, patterns):
    return any(fnmatchcase(name, pattern) for pattern in patterns.split())


def public_functions():
    """By name: each function, constructor or method that takes an argument, and the class of a method."""
    found, seen = {}, set()
    for module in map(import_module, [*public_api.MODULES, *INTERNAL, *OFFICIAL]):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if not (inspect.isclass(value) or inspect.isfunction(value)) or value in seen:
                continue
            seen.add(value)
            is_class = inspect.isclass(value)
            is_made_by_us = is_class and (issubclass(value, Exception | Enum | tuple) or "access" in value.__module__)
            if not is_made_by_us and not (is_class and issubclass(value, str)):
                found[name] = value, None
            for method, function in inspect.getmembers(value, inspect.isroutine) if is_class else ():
                if (
                    method[0] != "_"
                    and callable(function)
                    and (getattr(function, "__module__", None) or "").startswith("hik")
                ):
                    found[f"{name}.{method}"] = function, value
    return {name: entry for name, entry in found.items() if parameters(entry[0])}


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return {p.name: p for p in listed if p.name != "self" and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


class Samples:
    def __init__(self, data, seed):
        random = np.random.default_rng(seed)

        def normal(*shape):
            return random.normal(size=shape).astype(np.float32)

        def flags(*shape):
            mask = random.random(shape) < 0.8
            mask.flat[0] = True
            return mask

        def moving(*lead):
            return np.array(track.joints[0]) + 0.02 * normal(*lead, 29, 3)

        scene = data["kitchen_D"]
        track, rotvecs = scene.tracks[0], 0.5 * normal(10, 3)
        joints, group, turns = moving(10), moving(10, 3) + normal(3, 1, 3), motion.rotvec_to_matrix(rotvecs)
        cube = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], np.float32)
        geometry = Geometry([SceneObject("box", "table", cube), SceneObject("can", "trash", [2, 2, 1, 0.5])])
        corners = torch.tensor(np.array([[thing.corners for thing in geometry]] * 5))
        batch = {
            "objects": corners,
            "object_kinds": torch.tensor([[5, 12]] * 5),
            "object_is_box": corners[..., 0, 0] < 1,
        }
        cameras, rigid = tracking.camera_ring(3), np.eye(4, dtype=np.float32)
        rigid[:3] = np.column_stack([turns[0], (1, 2, 3)])
        body = {"global_orient": rotvecs, "body_pose": normal(10, 21, 3), "transl": normal(10, 3), "betas": normal(10)}
        people = [{1: normal(14, 3), 2: normal(14, 3)} for _ in range(3)]
        views = tracking.synthetic_views(group, cameras=cameras, fps=25)
        self.accessors = {"a track": track, "a clip": scene.clip(100, 105), "a scene": scene, "a dataset": data}
        self.frame = scene.frame(100)

        self.by_name = {
            **dict.fromkeys(["joints", "values", "pose", "poses", "past", "seq", "poses3d", "local"], joints),
            **dict.fromkeys(["predicted", "a", "target"], moving(10)),
            **dict.fromkeys(["truth", "b"], moving(10)),
            **dict.fromkeys(["rotvec", "rotvecs", "rvecs", "first", "source", "vectors", "angles"], rotvecs),
            **dict.fromkeys(["points", "pts3d", "origins", "basis"], normal(5, 3)),
            **dict.fromkeys(["quaternion", "quats"], normal(10, 4)),
            **dict.fromkeys(["game", "Poses3d"], group),
            **dict.fromkeys(["origin", "mu", "left3d", "rest_pelvis"], normal(3)),
            **dict.fromkeys(["fps", "source_fps"], 25.0),
            **{"target_fps": 10.0, "heading": 0.3, "sigma": 1.5, "cell": 0.5, "share": 0.25, "angle": normal(4)},
            **{"count": 4, "frame": 3, "n": 3, "k": 2, "index": 1, "seed": 1, "length": 2, "sections": 8},
            **{"present": flags(10), "valid": flags(10, 29), "matrix": turns, "R": turns[0], "transform": rigid},
            **{"second": normal(10, 3), "rot6d": normal(10, 6), "directions": normal(5, 3), "right3d": normal(3)},
            **{"samples": moving(2, 3, 4), "future": moving(2, 4), "futures": moving(5, 4), "similar": flags(2, 5)},
            **{"distances": normal(3, 5), "query_labels": np.arange(3), "labels": np.arange(5) % 3},
            **{"parents": np.array(COMMON.parents), "offsets": normal(29, 3), "pixels": 500 + 50 * normal(3, 4, 2)},
            **{"scene": scene, "data": data, "geometry": geometry, "batch": batch, "body": body, "skeleton": COMMON},
            **{"cameras": cameras, "views": views, "activity": "walking", "path": "unused.glb", "out": "unused"},
            **{"keep": np.array([1]), "indices": np.array([1, 0]), "name": "unused", "kinds": ["table"]},
        }
        self.instances = {
            hik.Dataset: lambda: data,
            hik.Scene: lambda: scene,
            hik.protocols.Stream: lambda: hik.protocols.Stream("zero-velocity"),
            hik.Windows: lambda: hik.Windows(scene, 2, 2, stride=100),
            hik.Clips: lambda: hik.Clips(data, 4, persons=2),
            Geometry: lambda: geometry,
            SceneObject: lambda: geometry["can"],
            hik.RigidObject: lambda: hik.RigidObject("box", cube),
            hik.geometry.Grid: lambda: geometry.occupancy(0.5),
            hik.body.BodyModel: hik.body.BodyModel.mannequin,
            hik.skeleton.Skeleton: lambda: COMMON,
            motion.Standardizer: lambda: motion.Standardizer().update(joints),
            hik.metrics.MotionWords: lambda: hik.metrics.MotionWords([group[:, 0]]),
            hik.metrics.PCP: lambda: hik.metrics.pcp(people, people),
            tracking.Camera: lambda: cameras[0],
            tracking.Views: lambda: views,
            retrieval.Index: lambda: object.__new__(retrieval.Index),
        }
        one_pose, encoder = (
            {key: value[0] if value.ndim > 1 else value for key, value in body.items()},
            object.__new__(Encoder),
        )
        h36m_points = normal(4, 32, 3)
        # By pattern, of which later ones win. None leaves an optional parameter out.
        self.special = {
            "hik.Dataset.select": {"scenes": "kitchen_D"},
            "hik.Dataset.split": {"name": "test"},
            "hik.Scene.*": {"n": 100, "start": 100, "stop": 104, "id": track.person_id},
            "hik.Windows": {"observe": 2, "predict": 2, "stride": 100},
            "hik.Clips": {"frames": 4, "persons": 2},
            "hik.clips.to_stgcn": {"joints": moving(2, 4, 2)},
            "hik.Windows.* hik.Clips.*": {
                "clips": [{"label": torch.tensor(1)}],
                "epoch": 1,
                "function": lambda batch: batch,
                "batch_size": 2,
                "windows": [{"person_id": torch.tensor(1)}],
            },
            "hik.windows.*Field": {"compute": len, "read": len, "shape": (2, 3), "mirror": (1, 0)},
            "hik.geometry.batched.prepare": {"device": "cpu"},
            "hik.Geometry": {"objects": geometry.objects},
            "hik.Geometry.line_of_sight": {"start": normal(5, 3), "end": normal(5, 3)},
            "hik.RigidObject": {"shape": cube, "poses": rigid},
            "hik.Geometry.walkable": {"clearance": 0.1},
            "hik.geometry.Grid.over": {"bounds": (0, 0, 2, 2)},
            "hik.geometry.ObjectKind.from_code": {"code": 3},
            "hik.geometry.SceneObject": {"kind": "table", "location": cube, "pose": None, "present": None},
            "hik.geometry.facing_angles hik.geometry.person_distances hik.metrics.collisions *.synthetic_views": {
                "joints": group,
                "present": flags(10, 3),
            },
            "hik.body.BodyModel.*": one_pose,
            "hik.body.BodyModel.vertices hik.body.BodyModel.mesh": dict.fromkeys(["betas", "global_orient", "transl"]),
            "hik.body.BodyModel.joints hik.body.BodyModel.vertices hik.body.BodyModel.mesh": dict.fromkeys(
                ["left_hand_pose", "right_hand_pose"], normal(15, 3)
            ),
            "hik.body.transform": {"matrix": rigid},
            "hik.body.unpack": {"body": normal(2, 4, 69), "betas": normal(2, 10), "hands": normal(2, 4, 2, 15, 3)},
            "hik.skeleton.Skeleton": {"names": COMMON.names},
            "hik.skeleton.Skeleton.index": {"name": "nose"},
            "*.complete_joints": {"known": dict(zip(COMMON.names[:22], joints.swapaxes(0, 1))), "head_axes": turns},
            "*.measured_mask": {"names": ["nose"]},
            "hik.forecasts.Forecast": {"scene": "a", "person_ids": (1, 2, 3), "joints": group[None]},
            "hik.metrics.MotionWords": {"sequences": [joints]},
            "hik.metrics.WordStyle": {"joints": (0, 1, 2)},
            "hik.metrics.a[dp][ed] hik.metrics.fde hik.metrics.energy": {
                "present": flags(2, 4),
                "valid": flags(2, 4, 29),
            },
            "hik.metrics.attention": {"buyer": 0, "left": 1, "right": 2},
            "hik.metrics.social_states": {"buyer": lambda _: 0, "speaker": lambda game: np.ones(game.shape[:2])},
            "hik.metrics.state_transitions": {"sequences": [np.arange(5)]},
            "hik.metrics.sscp": {"forecast_states": [np.arange(5)], "real_states": [np.arange(5) // 2]},
            "hik.metrics.benchmark_euler": {"expmap": normal(4, 12)},
            "hik.metrics.mean_angle_error hik.metrics.npss": {"predicted": normal(10, 12), "truth": normal(10, 12)},
            "hik.metrics.bone_stretch": {"reference": joints[0], "joints_used": flags(29)},
            "hik.metrics.dtw_matrix": {"queries": [joints], "items": [joints[:5], joints]},
            "hik.metrics.fid": {"generated": normal(9, 3), "real": normal(8, 3)},
            "hik.metrics.inception_score": {"generated": np.eye(4, dtype=np.float32)},
            "hik.metrics.*_mean": {"mask": flags(10, 29, 3)},
            "hik.metrics.top_k* hik.metrics.*precision*": {"exclude": ~flags(3, 5)},
            "hik.metrics.mota hik.metrics.pcp": {"tracks": people, "predictions": people, "truth": people[::-1]},
            "hik.metrics.shelf_head": {"limbs": normal(4, 12, 3), "ears": normal(4, 2, 3)},
            "hik.metrics.similar_pasts": {"last_poses": joints, "others": moving(4)},
            "hik.metrics.umwr": {"numbers": np.arange(10) // 3},
            "hik.motion.Standardizer": {"shape": 3},
            "hik.motion.Standardizer.update": {"mask": flags(10)},
            "hik.motion.axis_rotation": {"axis": "y"},
            "hik.motion.forward_kinematics": {"local": motion.rotvec_to_matrix(normal(2, 29, 3))},
            "hik.motion.from_humanml3d": {"features": motion.to_humanml3d(joints), "start": joints[0]},
            "hik.motion.inverse_kinematics": {"positions": joints},
            "hik.motion.interpolate": {"times": np.float32([0.5, 2, 7.25])},
            "hik.motion.normalize_bone_lengths": {"lengths": np.abs(normal(28))},
            "hik.motion.resample_by_distance": {"path": normal(10, 2)},
            "hik.motion.rotation_angle": {"first": turns, "second": turns[::-1].copy()},
            "hik.motion.rotation_between": {"target": normal(10, 3)},
            "hik.motion.stretch": {"frames": 4},
            "hik.motion.unwrap_rotvecs": {"start": normal(3)},
            "hik.motion.axes.*": {"up": "y", "unit": "cm", "metres_per_unit": 0.01},
            "hik.motion.h36m.*": {"angles": normal(4, 99), "points": h36m_points, "root": turns[:4], "moving": True},
            "hik.plot.*": {"frame": 100, "start": 100, "stop": 110, "text": "a", "count": 2},
            "hik.plot.forecast_sheet": {
                "forecasts": hik.protocols.forecast("zero-velocity", scene, cases=1, predict=3)
            },
            "hik.plot.pose": {"joints": joints[:2]},
            "hik.access.*": {"name": "a", "wanted": "a", "known": ["a"], "home": "unused"},
            "hik.arrays.*": {"mask": flags(10), "what": "things"},
            "hik.ingest.consecutive_runs hik.data.utils.*": dict.fromkeys(["frames", "F"], np.array([1, 2, 3, 7, 8])),
            "hik.protocols.get": {"name": "windows"},
            "hik.skeleton.h36m.offsets": {"subject": 5},
            "*.tracking.Camera": {"intrinsics": np.eye(3), "rotation": turns[0], "translation": normal(3)},
            "*.tracking.Views": {"keypoints": normal(4, 17, 3), "camera": np.arange(4) % 2, "frame": np.arange(4)},
            "*.tracking.Views.select": {"cameras": [camera.name for camera in cameras[:2]]},
            "*.fundamental_matrix": {"source": cameras[0], "target": cameras[1]},
            "*.triangulate": {
                "pixels": np.float32([c.project(group[0, :, 0] * 0.1) for c in cameras]),
                "weights": np.ones((3, 3)),
            },
            "hik.data.constants.*": {"act": np.eye(82)[3], "pid": 1, "dataset": "D"},
            "*.rot3d": {"a": 0.1, "b": 0.2, "c": 0.3},
            "*.denormalize3d": {"Norm_params": [(normal(3), turns[0])] * 3},
            "*backfill_masked": {"Mask": np.ones((10, 3)), "mask": np.ones(10)},
            # The slow ones get only what they require.
            "hik.evaluate hik.benchmark *.NearestNeighbour": {
                "forecaster": "zero-velocity",
                "models": "zero-velocity",
                "protocol": "windows",
            },
            "hik.recognition.*": {"models": "unused"},
            "hik.derive": {"joints": lambda _, track: track.joints},
            "hik.converters.save": {"reading": object.__new__(hik.converters.Reading)},
            "hik.baselines.[flti]*": {"model": "unused", "folder": "unused", "file": "unused"},
            "hik.baselines.retrieval.*": {"model": encoder, "models": {}, "query": "a", "match": None},
            "hik.baselines.synthesis.*": {"models": {}, "judge": _named("Classifier"), "locgen": _named("LocGen")},
            "*.read_views": {"poses": "unused", "cameras": "unused"},
            "hik.baselines.forecast hik.baselines.Stream": {"model": "zero-velocity"},
            "hik.fitting.fit_motion": {"model": hik.body.BodyModel.mannequin(), "betas": normal(10)},
            "hik.plot.compare": {"methods": {}},
            "hik.plot.save_figure": {"figure": Figure()},
            "hik.forecasts.save": {"forecasts": []},
        }

    def arguments(self, name, function):
        """A sound value for each parameter that needs one, and for each other that has a sample."""
        samples = dict(self.by_name)
        for patterns, own in self.special.items():
            samples |= own if among(name, patterns) else {}
        wanted = parameters(function)
        required = [key for key, parameter in wanted.items() if parameter.default is parameter.empty]
        assert not set(required) - set(samples), f"Give {name} a sample of {set(required) - set(samples)} in calls.py."
        optional = [] if among(name, SLOW) else [key for key in wanted if samples.get(key) is not None]
        return {key: samples[key] for key in [*required, *optional]}

    def bound(self, name, function, owner):
        """What to call: a method gets a new or unchanging instance each time."""
        if owner is None or "self" not in inspect.signature(function).parameters:
            return function
        return lambda **arguments: function(self.instances[owner](), **arguments)


def _named(name):
    """An untrained model of the synthesis package, which is never used: another argument is refused first."""
    pending = [hik.registry.find("models", model, "model") for model in ("hcn", "locgen")]
    return object.__new__(next(kind for kind in pending if any(base.__name__ == name for base in kind.__mro__)))
