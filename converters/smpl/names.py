"""The names under which people save the parameters of SMPL, SMPL-H and SMPL-X."""

from collections.abc import Iterable

from hik.ingest import Probe

# Each of these may also have a prefix, as in AIST++'s smpl_poses.
_PREFIXES = ("", "smpl_", "smplh_", "smplx_")
_NAMES = {
    "poses": "poses fullpose full_pose pose",
    "global_orient": "global_orient root_orient root_pose global_orientation",
    "body_pose": "body_pose pose_body bodyPose",
    "transl": "transl trans translation root_trans bodyTranslation",
    "betas": "betas beta shape shapes shapeParameters",
    "hands": "pose_hand hand_pose handPose",
    "left_hand": "leftHandPose pose_lhand",
    "right_hand": "rightHandPose pose_rhand",
    # The smplx package's own, which it adds to the model's mean hand.
    "left_hand_offset": "left_hand_pose lhand_pose",
    "right_hand_offset": "right_hand_pose rhand_pose",
    "jaw": "jaw_pose pose_jaw",
    "left_eye": "leye_pose",
    "right_eye": "reye_pose",
    "eyes": "pose_eye",
    "face": "headPose",
    "expression": "expression expr expressionParameters",
    "fps": "mocap_frame_rate mocap_framerate fps frame_rate framerate frameRate",
    "gender": "gender genders",
    "kind": "surface_model_type model_type smplVersion",
    "flat_hand_mean": "flat_hand_mean",
    "use_pca": "use_pca",
    "scaling": "scaling",
    "rest_pelvis": "rest_pelvis",  # of our own exports
}
SPELLINGS = {role: [pre + name for pre in _PREFIXES for name in names.split()] for role, names in _NAMES.items()}

# A .smpl file has numbers for these.
KIND_CODES = ("smpl", "smplh", "smplx", "SUPR", "SMPL++", "SKEL")
GENDER_CODES = ("neutral", "male", "female")

# Where a file has parameters in several frames, those of the world are read.
WORLD_WORDS, CAMERA_WORDS = ("global", "world"), ("cam",)
KIND_OF_GROUP = {"smpl_params_global": "smplx", "smpl_params_incam": "smplx"}  # GVHMR's, despite their name
Y_UP = ("smpl_params_global", "smplVersion", "smpl_poses")
OF_AMASS_ITSELF = ("dmpls", "marker_data", "mocap_time_length", "markers_latent")


def roles(keys: Iterable[object]) -> dict[str, str]:
    """The key that has each role, where there is one."""
    present = set(keys)
    found = {role: next((name for name in names if name in present), "") for role, names in SPELLINGS.items()}
    return {role: name for role, name in found.items() if name}


def has_parameters(probe: Probe) -> bool:
    """A word as common as "poses" counts only beside a translation or a shape."""

    def has(role: str) -> bool:
        names = [name for name in SPELLINGS[role] if name not in ("shape", "translation")]  # as common again
        return not probe.keys.isdisjoint(names) or probe.mentions(*names)

    if not (probe.is_pickle or probe.head.startswith(b"PK")):
        return False
    return has("body_pose") or (has("poses") and (has("transl") or has("betas")))
