"""What holds for every converter, in every form, on generated and on real files."""

import json
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest

import hik
from hik import store
from hik.converters.demo import write_archive
from hik.converters.ntu import _FORMS as NTU_FORMS
from hik.converters.panoptic.recordings import LAYOUTS
from hik.ingest.recognition.signatures import signatures_of
from hik.skeleton import COMMON
from tests.converters import kinect_files as files
from tests.converters import wild_files
from tests.converters.gltf_files import write_gltf
from tests.converters.hoim3_files import write_hoim3
from tests.converters.mocap_files import WRITERS


def frames_as(order, subfolder):
    def write(folder):
        files.write_frames(folder / "170221_haggling_b1", range(48, 110), order=order, subfolder=subfolder)
        return files.write_annotation(folder)

    return write


def plain(format, write):
    return format, write, lambda folder: {}


GENERATED = WRITERS | {
    "kitchens": plain("kitchens", lambda folder: write_archive(folder, frames=60, kitchens="D")),
    "gltf": plain("gltf", write_gltf),
    "hoim3": ("hoim3", write_hoim3, lambda folder: {"body_model": folder / "model.npz"}),
    "mupots": plain("mupots", wild_files.write_mupots),
    "3dpw_somof": plain("3dpw", wild_files.write_somof),
    "3dpw_sequences": plain("3dpw", wild_files.write_3dpw_sequences),
    "humanml3d_joints": plain("humanml3d", wild_files.write_humanml3d_joints),
    "humanml3d_vectors": plain("humanml3d", wild_files.write_humanml3d_vectors),
    "ntu_skeleton": plain("ntu", files.write_ntu),
    "ntu_pyskl": plain("ntu", files.write_pyskl),
    "haggling_processed": plain("haggling", files.write_game),
    "haggling_coco19": plain("haggling", frames_as(files.COCO19, "hdPose3d_stage1_coco19")),
    "panoptic_coco19": plain("panoptic", files.write_frames),
    "panoptic_coco19-vga": plain("panoptic", frames_as(files.COCO19, "vgaPose3d_stage1_coco19")),
    "panoptic_mpi15": plain("panoptic", frames_as(files.MPI15, "hdPose3d_stage1")),
    "panoptic_mpi15-vga": plain("panoptic", frames_as(files.MPI15, "vgaPose3d_stage1")),
}
REAL = {
    "real_cmu_amc": ("cmu", "cmu/all_asfamc", {}),
    "real_cmu_bvh": ("cmu", "cmu/bvh", {}),
    "real_cmu_expmap": ("cmu", "cmu/cmu_mocap", {}),
    "real_bvh": ("bvh", "cmu/bvh", {"unit": 0.0254 / 0.45}),
    "real_h36m": ("h36m", "h36m/h3.6m/dataset/S7/directions_2.txt", {}),
    "real_h36m_positions": ("h36m", "h36m_positions/S7/MyPoses/3D_positions/Greeting.h5", {}),
    "real_gltf": ("gltf", "gltf/made/samba.gltf", {}),
    "real_gltf_humoto": ("gltf", "humoto/walk_with_low_chair-308.glb", {}),
    "real_hdm05": ("hdm05", "hdm05", {}),
    "real_mupots": ("mupots", "mupots/MultiPersonTestSet/TS18", {}),
    "real_3dpw": ("3dpw", "somof", {}),
    "real_humanml3d_joints": ("humanml3d", "humanml3d", {}),
    "real_humanml3d_vectors": ("humanml3d", "humanml3d", {"form": "vectors"}),
    "real_ntu": ("ntu", "ntu", {}),
    "real_haggling": ("haggling", "haggling", {}),
    "real_panoptic": ("panoptic", "haggling/panoptic", {}),
}
METRES = {  # the median of each track
    ("left_hip", "left_knee"): (0.2, 0.6),
    ("right_knee", "right_ankle"): (0.2, 0.6),
    ("right_shoulder", "right_elbow"): (0.15, 0.42),
    ("left_elbow", "left_wrist"): (0.13, 0.36),
    ("left_hip", "right_hip"): (0.05, 0.4),  # Kinect's are 14 cm apart, and less from the side
    ("left_shoulder", "right_shoulder"): (0.1, 0.55),  # likewise
    ("pelvis", "neck"): (0.28, 0.75),
    ("neck", "head"): (0.04, 0.3),
}


def check_bones(tracks):
    for (start, end), (least, most) in METRES.items():
        lengths = np.array([np.median(np.linalg.norm(at[end] - at[start], axis=-1)) for at in tracks])
        assert np.mean((least < lengths) & (lengths < most)) > 0.97, (start, end, lengths)


def check_upright(tracks):
    trunk = np.median([np.median(at["neck"] - at["pelvis"], axis=0) for at in tracks], axis=0)
    assert trunk[2] > np.cos(np.radians(20)) * np.linalg.norm(trunk), trunk


def check_floor(tracks):
    lowest = [np.min([at[name][:, 2] for name in COMMON.names if name.endswith(("ankle", "foot"))], 0) for at in tracks]
    assert -0.05 < np.median([np.median(own) for own in lowest]) < 0.12


def check_sides(tracks, measured):
    """Toes, nose and bent knees point forward. Derived joints follow the labels, so they would prove nothing."""
    cues = {
        "left_knee": lambda at: sum(2 * at[f"{s}_knee"] - at[f"{s}_hip"] - at[f"{s}_ankle"] for s in ("left", "right")),
        "left_foot": lambda at: sum(at[f"{side}_foot"] - at[f"{side}_ankle"] for side in ("left", "right")),
        "nose": lambda at: at["nose"] - at["neck"],
    }
    for pair in ("hip", "shoulder"):
        ahead = {}
        for joint in (joint for joint in cues if measured[COMMON.index(joint)]):
            forward = [np.cross(at[f"left_{pair}"] - at[f"right_{pair}"], at["neck"] - at["pelvis"]) for at in tracks]
            along = [np.sum(cues[joint](at) * f, -1) / np.linalg.norm(f, axis=-1) for at, f in zip(tracks, forward)]
            ahead[joint] = np.median([np.median(own) for own in along])
        assert min(ahead.values()) > -0.03 and max(ahead.values()) > 0.03, (pair, ahead)


def by_name(joints):
    return dict(zip(COMMON.names, joints.swapaxes(0, 1)))


def checksums(data):
    names = store.Store(data.location).attributes["arrays"]
    return {name: json.loads(Path(data.location, name, "zarr.json").read_text())["attributes"] for name in names}


@pytest.mark.filterwarnings("ignore::hik.HikWarning")
@pytest.mark.parametrize("sample", [*GENERATED, *REAL])
def test_people_are_whole_upright_unmirrored_and_the_same_twice(sample, tmp_path, request):
    if sample in REAL:
        format, folder, options = REAL[sample]
        source = request.getfixturevalue("real") / folder
        if not source.exists():
            pytest.skip(f"HIK_TEST_DATA has no {folder}")
    else:
        format, write, options_for = GENERATED[sample]
        source = write(tmp_path / "raw data é")
        options = options_for(source)
    data = hik.convert(format, source, **options)
    assert (data.format, sample.endswith(data.form) or sample.endswith(format) or format == "smpl") == (format, True)
    assert {"owners", "licence", "citation", "obtain"} <= set(data.card.meta)
    every = [track for scene in data.values() for track in scene.tracks]
    assert all(np.isfinite(track.joints).all() and np.isfinite(track.native_joints).all() for track in every)
    assert all(np.linalg.det(scene.source_transform) > 0 and 5 <= scene.fps <= 240 for scene in data.values())
    tracks = [by_name(track.joints[:: len(track) // 200 + 1]) for track in every]
    check_bones(tracks)
    check_upright(tracks)
    check_floor(tracks)
    check_sides(tracks, data.measured)
    assert checksums(hik.convert(format, source, name="again", **options)) == checksums(data)


def test_every_format_and_form_has_a_sample():
    registered = {entry.name for entry in distribution("hik").entry_points.select(group="hik.converters")}
    assert {format for format, _, _ in GENERATED.values()} == registered
    forms = {
        f"{format}_{form}" for format in ("cmu", "h36m", "smpl") for form in (own.form for own in signatures_of(format))
    }
    forms |= {f"ntu_{form}" for form in NTU_FORMS} | {f"panoptic_{form}" for form in LAYOUTS}
    assert forms <= {name.replace("smpl_vibe", "smpl_video") for name in GENERATED}


@pytest.mark.parametrize(
    ("check", "spoil"),
    [
        (check_bones, lambda joints: 2.54 * joints),
        (check_upright, lambda joints: joints[..., [1, 2, 0]]),
        (check_floor, lambda joints: joints - (0, 0, 0.9)),
        (lambda tracks: check_sides(tracks, [True] * 29), lambda joints: joints[..., [1, 0, 2]]),
        (lambda tracks: check_sides(tracks, [True] * 29), lambda joints: joints[:, COMMON.mirror]),
    ],
)
def test_the_checks_can_fail(demo, check, spoil):
    people = [track.joints[::50] for track in demo["demo_D"].tracks]
    check([by_name(joints) for joints in people])
    with pytest.raises(AssertionError):
        check([by_name(spoil(joints)) for joints in people])
