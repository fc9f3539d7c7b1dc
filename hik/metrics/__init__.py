"""Metrics of motion, each as its authors' code has it.

Errors of positions give a tensor for a tensor. The others compute in NumPy, and refuse a tensor that needs gradients.
"""

from hik.metrics.angles import benchmark_euler, mean_angle_error, npss
from hik.metrics.generation import (
    ade,
    apd,
    energy,
    fde,
    fid,
    inception_score,
    mmade,
    mmfde,
    multimodal_errors,
    similar_pasts,
)
from hik.metrics.masking import masked_mean, running_mean
from hik.metrics.ndms import (
    HAGGLING_WORDS,
    KITCHENS_WORDS,
    Matches,
    MotionWords,
    WordStyle,
    cut_words,
    umwr,
    word_similarity,
)
from hik.metrics.plausibility import bone_stretch, collisions, foot_contact, foot_skating, penetration, speed
from hik.metrics.positions import mpjpe_at, mpjpe_per_frame, mpjpe_up_to, path_error, pose_error
from hik.metrics.retrieval import dtw, dtw_matrix, mean_average_precision, precision_recall, top_k_accuracy
from hik.metrics.social import attention, social_states, sscp, state_transitions
from hik.metrics.tracking import MOTA, PCP, mota, pcp, shelf_head

__all__ = [
    "HAGGLING_WORDS",
    "KITCHENS_WORDS",
    "MOTA",
    "PCP",
    "Matches",
    "MotionWords",
    "WordStyle",
    "ade",
    "apd",
    "attention",
    "benchmark_euler",
    "bone_stretch",
    "collisions",
    "cut_words",
    "dtw",
    "dtw_matrix",
    "energy",
    "fde",
    "fid",
    "foot_contact",
    "foot_skating",
    "inception_score",
    "masked_mean",
    "mean_angle_error",
    "mean_average_precision",
    "mmade",
    "mmfde",
    "mota",
    "mpjpe_at",
    "mpjpe_per_frame",
    "mpjpe_up_to",
    "multimodal_errors",
    "npss",
    "path_error",
    "pcp",
    "penetration",
    "pose_error",
    "precision_recall",
    "running_mean",
    "shelf_head",
    "similar_pasts",
    "social_states",
    "speed",
    "sscp",
    "state_transitions",
    "top_k_accuracy",
    "umwr",
    "word_similarity",
]
