"""Calibration and detection files, written from the formats' descriptions."""

import json

import numpy as np
from scipy.spatial.transform import Rotation


def write_json(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content, default=np.ndarray.tolist))
    return path


def association(folder, cameras, scale=1):
    entries = {
        c.name: {
            "K": c.intrinsics.ravel(),
            "RT": np.column_stack([c.rotation, scale * c.translation]).ravel(),
            "distCoeff": c.distortion[:5],
            "imgSize": c.size,
        }
        for c in cameras
    }
    return write_json(folder / "calibration.json", entries)


def voxelpose(folder, cameras):
    entries = {
        c.name: dict(
            zip(("fx", "fy", "cx", "cy"), c.intrinsics[[0, 1, 0, 1], [0, 1, 2, 2]]),
            R=c.rotation,
            T=-1000 * c.rotation.T @ c.translation[:, None],
            k=c.distortion[[0, 1, 4], None],
            p=c.distortion[2:4, None],
        )
        for c in cameras
    }
    return write_json(folder / "calibration.json", entries)


def panoptic(folder, cameras):
    entries = [
        {
            "name": c.name,
            "panel": 0,
            "resolution": c.size,
            "K": c.intrinsics,
            "distCoef": c.distortion[:5],
            "R": c.rotation[:, [0, 2, 1]] * (1, -1, 1),  # its (x, y, z) is our (x, -z, y)
            "t": 100 * c.translation[:, None],
        }
        for c in cameras
    ]
    return write_json(folder / "calibration.json", {"calibDataSource": "made up", "cameras": entries})


def _rvec(camera):
    return Rotation.from_matrix(camera.rotation).as_rotvec()


def opencv_json(folder, cameras):
    entries = {
        c.name: {"K": c.intrinsics, "dist": c.distortion, "rvec": _rvec(c), "tvec": c.translation} for c in cameras
    }
    return write_json(folder / "cameras.json", entries)


def _yaml(path, names, matrices):
    lines = ["%YAML:1.0", "---", "names:", *(f'  - "{name}"' for name in names)]
    for key, values in matrices.items():
        rows, columns = np.atleast_2d(values).shape
        lines += [f"{key}: !!opencv-matrix", f"  rows: {rows}", f"  cols: {columns}", "  dt: d"]
        lines.append(f"  data: {values.ravel().tolist()}")
    path.write_text("\n".join(lines) + "\n")


def opencv_yaml(folder, cameras):
    """Intrinsics and extrinsics apart, with the camera's name at the end of each key."""
    names, inner, outer = [c.name for c in cameras], {}, {}
    for c in cameras:
        inner |= {f"K_{c.name}": c.intrinsics, f"dist_{c.name}": c.distortion[:5]}
        outer |= {f"R_{c.name}": _rvec(c), f"Rot_{c.name}": c.rotation, f"T_{c.name}": c.translation}
    _yaml(folder / "intri.yml", names, inner)
    _yaml(folder / "extri.yml", names, outer)
    return folder


def opencv_xml(folder, cameras):
    for c in cameras:
        parts = {
            "camera_matrix": c.intrinsics,
            "distortion_coefficients": c.distortion,
            "R": c.rotation,
            "T": c.translation,
        }
        body = "".join(
            f'<{key} type_id="opencv-matrix"><dt>d</dt><data>\n{" ".join(map(str, values.ravel()))}</data></{key}>\n'
            for key, values in parts.items()
        )
        (folder / f"{c.name}.xml").write_text(f'<?xml version="1.0"?>\n<opencv_storage>\n{body}</opencv_storage>\n')
    return folder


def openpose(folder, views, pattern="{camera}/{camera}_{frame:012}_keypoints.json"):
    for index, camera in enumerate(views.cameras):
        for frame in views.frames:
            own = views.keypoints[(views.camera == index) & (views.frame == frame)]
            people = [{"person_id": [-1], "pose_keypoints_2d": person.ravel()} for person in own]
            write_json(folder / pattern.format(camera=camera.name, frame=frame), {"version": 1.3, "people": people})
    return folder


def coco(folder, views, pattern="{camera}.json", image=int):
    for index, camera in enumerate(views.cameras):
        own = views.camera == index
        results = [
            {"image_id": image(frame), "category_id": 1, "keypoints": person.ravel(), "score": 0.9}
            for frame, person in zip(views.frame[own], views.keypoints[own])
        ]
        write_json(folder / pattern.format(camera=camera.name), results)
    return folder


def toml(folder, cameras):
    """As anipose writes it: the tables' numbers are not the cameras' names."""
    lines = ["# made up"]
    for number, c in enumerate(cameras):
        lines += [f"[cam_{number + 1}]", f'name = "{c.name}"', f"size = {list(c.size)}", "fisheye = false"]
        parts = {"matrix": c.intrinsics, "distortions": c.distortion[:5], "rotation": _rvec(c)}
        lines += [f"{key} = {values.tolist()}" for key, values in (parts | {"translation": c.translation}).items()]
    (folder / "Calib.toml").write_text("\n".join([*lines, "[metadata]", "error = 0.5", ""]))
    return folder / "Calib.toml"


def mmpose(folder, views, per_image=False, wrapped=False):
    for index, camera in enumerate(views.cameras):
        results = []
        for frame in views.frames:
            own = views.keypoints[(views.camera == index) & (views.frame == frame)]
            instances = [{"keypoints": person[:, :2], "keypoint_scores": person[:, 2]} for person in own]
            results.append({"frame_id": frame, "instances": instances})
            if per_image:
                write_json(folder / camera.name / f"{frame:05}.json", instances)
        if not per_image:
            write_json(
                folder / f"{camera.name}.json", {"meta_info": {}, "instance_info": results} if wrapped else results
            )
    return folder
