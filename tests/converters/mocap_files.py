"""Generated files in each form of h36m, hdm05, cmu, bvh and smpl: a made-up person who glides forward.

Every `write_*` takes a folder and returns it. `WRITERS` lists them with their format and options.
"""

import pickle

import h5py
import numpy as np
from scipy.spatial.transform import Rotation

from hik.body.mannequin import _place, mannequin
from hik.motion.h36m import positions as h36m_positions
from hik.skeleton import COMMON
from tests.converters.acclaim_files import UNIT, amc_text, asf_text, write_trials

Y_UP_TO_Z_UP = np.array([(1, 0, 0), (0, 0, -1), (0, 1, 0)])
# A camera 5 m away and 1.5 m up that looks down by 12 degrees.
CAMERA_TURN = Rotation.from_euler("x", 102, degrees=True).as_matrix()
CAMERA_PLACE = np.array([0.3, -5, 1.5])


def in_camera(world):
    return (world - CAMERA_PLACE) @ CAMERA_TURN.T


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def table_text(rows, separator=","):
    return "".join(separator.join(f"{value:.7f}" for value in row) + "\n" for row in rows)


def h36m_angles(frames=12, tilt=0.0):
    """Arms out, 10 mm forward a row. `tilt` pitches the frame in which the whole take lives, in degrees."""
    rows = np.zeros((frames, 33, 3))
    for joint, turn in {
        3: (20, 0, 0),
        8: (20, 0, 0),
        13: (35, 0, 0),
        14: (-70, 0, 0),
        16: (0, 0, -90),
        24: (0, 0, 90),
    }.items():
        rows[:, 1 + joint] = -np.radians(turn)
    rows[1:, 0, 2], rows[0, 1, 0] = 10, np.radians(tilt)
    return rows.reshape(frames, 99)


def h36m_world(frames=12, subject=1):
    """The same in the official world frame, in millimetres."""
    points = h36m_positions(h36m_angles(frames), subject, moving=True) @ Y_UP_TO_Z_UP.T
    return points - (0, 0, points[0, 4, 2] - 30)


def write_h36m_expmap(folder, frames=12):
    for subject, name in [(1, "walking_1"), (5, "walking_2"), (9, "eating_1")]:
        put(folder / f"h3.6m/dataset/S{subject}/{name}.txt", table_text(h36m_angles(frames + subject, tilt=15)))
    return folder


def write_cdf(path, poses):
    from cdflib.cdfwrite import CDF

    path.parent.mkdir(parents=True, exist_ok=True)
    cdf = CDF(path, cdf_spec={"Majority": "row_major"})
    spec = {"Variable": "Pose", "Data_Type": CDF.CDF_DOUBLE, "Num_Elements": 1, "Rec_Vary": True}
    cdf.write_var(spec | {"Dim_Sizes": list(poses.shape)}, var_data=poses[None])
    cdf.close()


def write_h36m_cdf(folder):
    for subject, name in [(1, "Walking"), (1, "TakingPhoto 1"), (5, "SittingDown"), (11, "Phoning 3")]:
        path = folder / f"S{subject}/MyPoseFeatures/D3_Positions/{name}.cdf"
        write_cdf(path, h36m_world(subject=subject).reshape(-1, 96))
    return folder


def write_h36m_positions(folder):
    for subject, name in [(1, "Walking"), (1, "Photo 1"), (5, "SittingDown"), (11, "Phoning 3")]:
        write_h36m_h5(folder / f"S{subject}/MyPoses/3D_positions/{name}.h5", h36m_world(subject=subject))
    return folder


def write_h36m_h5(path, points):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file["3D_positions"] = points.reshape(-1, 96).T


def write_h36m_videopose3d(folder):
    folder.mkdir(parents=True, exist_ok=True)
    takes = {1: ["Walking", "Photo 1"], 5: ["SittingDown"], 11: ["Phoning 3"]}
    content = {f"S{s}": dict.fromkeys(names, np.float32(h36m_world(subject=s) / 1000)) for s, names in takes.items()}
    np.savez_compressed(folder / "data_3d_h36m.npz", positions_3d=content)
    return folder


def write_h36m_annot(folder, frames=range(1, 13)):
    frames, path = np.array(frames), folder / "processed/S9/WalkingDog-2/annot.h5"
    path.parent.mkdir(parents=True, exist_ok=True)
    points = 1000 * in_camera(h36m_world(frames.max(), 9)[frames - 1] / 1000)
    with h5py.File(path, "w") as file:
        file["pose/3d"] = np.concatenate([points, points + 500])
        file["frame"], file["camera"] = np.tile(frames, 2), np.repeat([54138969, 55011271], len(frames))
        for key, value in {"subject": 9, "action": 15, "subaction": 2}.items():
            file[key] = np.full(2 * len(frames), value)
    return folder


def write_h36m_smpl(folder, groups=("000", "176")):
    """The last two of each take's 12 frames were never filled."""
    folder.mkdir(parents=True, exist_ok=True)
    with h5py.File(folder / "h36train_x32_beta_pose.hdf5", "w") as file:
        for group in groups:
            for key, values in {
                "x32": h36m_world(),
                "pose": np.full((12, 1, 72), 0.1),
                "betas": np.ones((12, 1, 10)),
            }.items():
                values[-2:] = 0
                file[f"{group}/{key}"] = np.float32([values] * 4)
    return folder


def write_hdm05(folder):
    """As the real ones: Latin-1, CRLF, one upper-case extension, the skeletons two folders up."""
    text = amc_text(6).replace("else", "M\xfcller").replace("\n", "\r\n").encode("latin-1")
    for name in ["squat3Reps/HDM_bd_squat3Reps_001_120.amc", "hitRHandHead/HDM_tr_hitRHandHead_002_120.AMC"]:
        put(folder / "HDM05_cut_amc" / name, text)
    put(folder / "takes/HDM_bd_06-03_03_120.amc", text)
    for actor in ("bd", "tr"):
        put(folder / f"HDM_{actor}.asf", asf_text())
    return folder


def write_cmu_amc(folder):
    return write_trials(folder, t02_01=5, t05_01=6)


# A tree as (name, offset in centimetres, children); a leaf gets an end site.
def _chain(*links):
    name, offset, *below = links[0]
    return name, offset, [*below, *([_chain(*links[1:])] if links[1:] else [])]


def rig(cmu=False):
    def leg(side, x):
        pivot = [(f"{side[0]}HipJoint", (0, 0, 0))] if cmu else []
        rest = [("UpLeg", (9 * x, -10, 0)), ("Leg", (0, -40, 0)), ("Foot", (0, -40, 0)), ("ToeBase", (0, -5, 12))]
        return _chain(*pivot, *((side + name, offset) for name, offset in rest))

    def arm(side, x):
        rest = [
            ("Shoulder", (4 * x, 8, 0)),
            ("Arm", (15 * x, 5, 0)),
            ("ForeArm", (28 * x, 0, 0)),
            ("Hand", (24 * x, 0, 0)),
        ]
        return _chain(*((side + name, offset) for name, offset in rest))

    back = [("LowerBack" if cmu else "Spine", (0, 10, 0)), ("Spine" if cmu else "Spine1", (0, 10, 0))]
    chest = ("Spine1" if cmu else "Spine2", (0, 10, 0), arm("Left", 1), arm("Right", -1))
    trunk = _chain(*back, chest, ("Neck1" if cmu else "Neck", (0, 18, 0)), ("Head", (0, 12, 0)))
    return "Hips", (0, 0, 0), [leg("Left", 1), leg("Right", -1), trunk]


def bvh_text(frames=5, knee=0.0, cmu=False, rename=lambda name: name):
    """1 cm forward a frame, the left knee bent by `knee` degrees. With `cmu`: its unit, names and T-pose row."""
    scale, names = 0.01 / UNIT if cmu else 1, []

    def node(name, offset, children, depth):
        names.append(name)
        moves = "3" if depth else "6 Xposition Yposition Zposition"
        inside = [
            "OFFSET {:g} {:g} {:g}".format(*np.multiply(offset, scale)),
            f"CHANNELS {moves} Zrotation Yrotation Xrotation",
        ]
        inside += [line for child in children for line in node(*child, depth + 1)] or [
            "End Site",
            "{",
            "\tOFFSET 0 0 1",
            "}",
        ]
        return [f"{'JOINT' if depth else 'ROOT'} {rename(name)}", "{", *("\t" + line for line in inside), "}"]

    header = node(*rig(cmu), 0)
    rows = np.zeros((frames, 1 + len(names), 3))
    rows[:, 0, 1], rows[:, 0, 2], rows[:, 1 + names.index("LeftLeg"), 2] = 97 * scale, np.arange(frames) * scale, knee
    if cmu:
        rows[:, 1, 1] = 1e-4  # a captured root is never exactly unturned
        rows = np.concatenate([rows[:1] * (np.arange(1 + len(names)) == 0)[:, None], rows])
    lines = ["HIERARCHY", *header, "MOTION", f"Frames: {len(rows)}", f"Frame Time: {'.0083333' if cmu else 0.033333}"]
    return "\n".join([*lines, table_text(rows.reshape(len(rows), -1), " ")])


def write_bvh(folder):
    put(folder / "glide.bvh", bvh_text(8))
    return folder


def write_cmu_bvh(folder):
    for stem in ("02_01", "75_01"):
        put(folder / stem[:2] / f"{stem}.bvh", bvh_text(5, knee=90, cmu=True))
    return folder


def write_cmu_expmap(folder, frames=6):
    rows = np.zeros((1 + frames, 39, 3))
    rows[:, 0, 1], rows[1:, 0, 2] = 17.3, np.arange(frames) * 0.2
    rows[:, 3, 2], rows[:, 9, 2], rows[1:, 1, 1] = 0.3665191, -0.3665191, 1e-3  # the legs together; a captured root
    for split in ("train", "test"):
        put(folder / f"cmu_mocap/{split}/walking/walking_1.txt", table_text(rows.reshape(-1, 117)))
    return folder


def write_model(path, joints=55):
    """The demo's mannequin as an SMPL-X model, or its joints alone as SMPL (24) or SMPL-H (52)."""
    path.parent.mkdir(parents=True, exist_ok=True)
    arrays = mannequin()
    if joints != 55:
        regressor = arrays["J_regressor"][[*range(22), 25, 40] if joints == 24 else [*range(22), *range(25, 55)]]
        shapes = np.tensordot(regressor, arrays["shapedirs"][..., :16], 1)
        arrays = {"v_template": regressor @ arrays["v_template"], "shapedirs": shapes, "J_regressor": np.eye(joints)}
    np.savez(path, **arrays)
    return path


def amass_arrays(joints=55, frames=6):
    """z up, facing -y, the left knee bent by a radian, 1 cm forward a frame."""
    poses, trans = np.zeros((frames, 3 * joints)), np.zeros((frames, 3))
    poses[:, 0], poses[:, 3 * COMMON.index("left_knee")] = np.pi / 2, 1
    trans[:, 1], trans[:, 2] = 0.34 - 0.01 * np.arange(frames), 0.96
    rate = "mocap_frame_rate" if joints == 55 else "mocap_framerate"
    return {"poses": poses, "trans": trans, "betas": 0.3 * np.cos(np.arange(16)), "gender": "neutral", rate: 60.0}


def write_smpl_amass(folder, joints=55):
    """The model goes to `folder / "model.npz"`."""
    write_model(folder / "model.npz", joints)
    (folder / "anna").mkdir()
    np.savez(folder / "anna/glide_poses.npz", **amass_arrays(joints))
    np.savez(folder / "anna/shape.npz", betas=np.zeros(16))
    return folder


def write_smpl_aist(folder):
    """y up, in units of its scaling. The model goes to `folder / "model.npz"`."""
    write_model(folder / "model.npz", 24)
    poses, trans = np.zeros((6, 72), "f"), np.outer(np.arange(6), (0, 0, 0.01)) + np.array([0, 1.3, 0])
    poses[:, 3 * COMMON.index("left_knee")] = 1
    put(
        folder / "dance.pkl",
        pickle.dumps({"smpl_poses": poses, "smpl_trans": 90 * trans, "smpl_scaling": np.array([90.0])}),
    )
    return folder


VIDEO_FRAMES = {1: [0, 1, 2, 3, 6, 7], 4: [2, 3, 4, 5]}
# SMPL-X's joints for the first 19 of OpenPose's; then toes and heels.
_OPENPOSE = [24, 12, 17, 19, 21, 16, 18, 20, 0, 2, 5, 8, 1, 4, 7, 25, 26, 27, 28, 10, 10, 7, 11, 11, 8]


def video_world(person, frame):
    """(29, 3) the mannequin at rest: where somebody of `VIDEO_FRAMES` truly is."""
    rest = np.array([_place(name) for name in COMMON.names]) @ Y_UP_TO_Z_UP.T
    return rest + np.array([0.4 * person - 1, 0.3 * person - 0.02 * frame, 0])


def _estimate(person, frame):
    """Joints about the model's origin, the root's rotation, the translation, and the scale for a lens of 60 degrees."""
    points = in_camera(video_world(person, frame))
    translation = points[0] - (0, -0.34, 0)  # the mannequin's pelvis is there
    joints = np.resize((points - translation)[_OPENPOSE], (49, 3))
    return joints, CAMERA_TURN @ Y_UP_TO_Z_UP, translation, 1 / (translation[2] * np.tan(np.pi / 6))


def vibe_output():
    output = {}
    for person, frames in VIDEO_FRAMES.items():
        joints, turns, places, scales = map(np.array, zip(*(_estimate(person, frame) for frame in frames)))
        output[person] = {
            "pred_cam": np.ones((len(frames), 3), np.float32),
            "orig_cam": np.column_stack([scales, scales * 16 / 9, places[:, :2]]),
            "pose": np.pad(Rotation.from_matrix(turns).as_rotvec(), ((0, 0), (0, 69))).astype(np.float32),
            "betas": np.zeros((len(frames), 10), np.float32),
            "joints3d": joints.astype(np.float32),
            "joints2d": None,
            "frame_ids": np.array(frames),
        }
    return output


def four_d_humans_output():
    """Whoever is lost stays listed with an old, wrong estimate."""
    output = {}
    for time in range(8):
        entry = {"time": time, "shot": 0, "tracked_ids": [], "tid": [], "tracked_time": [], "smpl": [], "camera": []}
        output[f"frames/{time + 1:06}.jpg"] = entry = entry | {"3d_joints": []}
        for person, frames in VIDEO_FRAMES.items():
            if time >= frames[0]:
                joints, turn, place, scale = _estimate(person, time if time in frames else 99)
                entry["tid"].append(person)
                entry["tracked_ids"] += [person] * (time in frames)
                entry["tracked_time"].append(int(time not in frames))
                body = np.tile(np.eye(3, dtype=np.float32), (23, 1, 1))
                entry["smpl"].append({"global_orient": turn[None], "body_pose": body, "betas": np.zeros(10)})
                entry["camera"].append(np.array([*place[:2], 2 * 5000 / 256 / scale]))
                entry["3d_joints"].append(joints[:45])
    return output


def write_smpl_vibe(folder):
    put(folder / "vibe_output.pkl", pickle.dumps(vibe_output()))
    return folder


def write_smpl_4d_humans(folder):
    put(folder / "demo_clip.pkl", pickle.dumps(four_d_humans_output()))
    return folder


# name: format, writer, and the options for the folder that it wrote
WRITERS = {
    writer.__name__.removeprefix("write_"): (writer.__name__.split("_")[1], writer, lambda folder: {})
    for writer in (
        *(write_h36m_expmap, write_h36m_cdf, write_h36m_videopose3d, write_h36m_annot, write_h36m_smpl, write_hdm05),
        write_h36m_positions,
        *(write_cmu_amc, write_cmu_bvh, write_cmu_expmap, write_bvh),
    )
} | {
    f"smpl_{form}": ("smpl", writer, lambda folder: {"body_model": folder / "model.npz"})
    for form, writer in (("amass", write_smpl_amass), ("aist", write_smpl_aist))
}
WRITERS |= {
    f"smpl_{estimator}": ("smpl", writer, lambda folder: {"fps": 30})
    for estimator, writer in (("vibe", write_smpl_vibe), ("4d_humans", write_smpl_4d_humans))
}
