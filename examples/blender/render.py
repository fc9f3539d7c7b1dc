"""One lit frame of a file of `hik export`, seen from above a corner.

blender --background --python examples/blender/render.py -- kitchen.glb kitchen.png --frame 100
"""

import argparse
import json
import struct
import sys
from pathlib import Path

import bpy
import numpy as np
from mathutils import Vector

np.bool = np.bool_  # Blender 3.4 needs this beside NumPy 1.24, as in Debian 12

parser = argparse.ArgumentParser()
parser.add_argument("source", type=Path)
parser.add_argument("picture", type=Path)
parser.add_argument("--frame", type=int, default=0, help="counted from the start of the export")
parser.add_argument("--width", type=int, default=960)
given = parser.parse_args(sys.argv[sys.argv.index("--") + 1 :])

with given.source.open("rb") as file:
    first_shot = json.loads(file.read(*struct.unpack("<12xI4x", file.read(20))))["nodes"][0]["extras"]
bpy.ops.wm.read_homefile(use_empty=True)
scene = bpy.context.scene
scene.render.fps = round(first_shot["fps"])  # before the import, so that the keys fall on whole frames
bpy.ops.import_scene.gltf(filepath=str(given.source))
scene.frame_set(given.frame)

shown = [own for own in scene.objects if own.type == "MESH" and own.matrix_world.determinant()]
corners = np.array([own.matrix_world @ Vector(corner) for own in shown for corner in own.bound_box])
middle, size = (corners.min(0) + corners.max(0)) / 2, np.linalg.norm(np.ptp(corners, axis=0))
bpy.ops.object.camera_add(location=middle + size * np.array([0.72, -1.0, 1.22]), rotation=(0.79, 0, 0.63))
scene.camera = bpy.context.object
bpy.ops.mesh.primitive_plane_add(size=20 * size, location=(*middle[:2], 0))
bpy.ops.object.light_add(type="SUN", rotation=(0.4, 0.3, 0))
bpy.context.object.data.energy, bpy.context.object.data.angle = 1.6, 0.2
scene.world = bpy.data.worlds.new("sky")
scene.world.color = (0.6, 0.6, 0.6)

scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"  # Cycles needs no display
scene.cycles.samples, scene.cycles.use_denoising = 24, False  # Debian's build has no denoiser
scene.render.resolution_x, scene.render.resolution_y = given.width, given.width * 2 // 3
scene.render.filepath = str(given.picture.absolute())
bpy.ops.render.render(write_still=True)
