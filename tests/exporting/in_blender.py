"""Run by Blender: imports each file of a folder's jobs.json, and writes what it shows at the given frames."""

import json
import runpy
import sys
from pathlib import Path

import bpy

folder, packages = sys.argv[-2:]
sys.path.append(packages)  # Debian's Blender comes without NumPy
import numpy as np  # noqa: E402
from io_anim_bvh import import_bvh  # noqa: E402

# The importers of Blender 3.4 were written for an older NumPy and an older Python than Debian's.
np.bool = np.bool_
import_bvh.open = lambda path, mode: Path(path).open(mode.replace("U", ""))  # noqa: SIM115


def points(thing):
    mesh = thing.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    mesh.vertices.foreach_get("co", own := np.empty(3 * len(mesh.vertices), np.float32))
    world = np.array(thing.matrix_world)
    return own.reshape(-1, 3) @ world[:3, :3].T + world[:3, 3]


for name, job in json.loads(Path(folder, "jobs.json").read_text()).items():
    bpy.ops.wm.read_homefile(use_empty=True)
    scene, path, found = bpy.context.scene, str(Path(folder, name)), {}
    scene.render.fps = round(job["fps"])  # the glTF importer knows only whole rates
    if name.endswith(".bvh"):
        bpy.ops.import_anim.bvh(filepath=path)
    else:
        bpy.ops.import_scene.gltf(filepath=path)
    frames = np.array(job["frames"])
    for frame in frames + 1 if name.endswith(".bvh") else frames * scene.render.fps / job["fps"]:
        scene.frame_set(int(frame), subframe=frame % 1)
        for thing in scene.objects:
            if thing.type == "ARMATURE":
                values = [thing.matrix_world @ thing.pose.bones[joint].head for joint in job["joints"]]
            elif thing.type == "MESH":
                values = points(thing)
            else:
                continue
            found.setdefault(thing.name, []).append(np.array(values))
    np.savez(f"{path}.npz", *found.values(), names=list(found))
    if job["render"]:
        sys.argv = ["blender", "--", path, f"{path}.png", "--width", "48"]
        runpy.run_path(str(Path(__file__).parents[2] / "examples/blender/render.py"))
