"""Parameters of SMPL-X, SMPL-H or SMPL from joints, which puts every dataset in one schema.

1. A person gets one shape, from 48 frames spread over their tracks. A person is an `identity` where the dataset has
   those, and otherwise an id in one scene. Tracks to which the source gave different betas stay apart.
2. Each pose starts in closed form, from the axes of trunk and head and the plane of each limb.
3. Six damped Gauss-Newton steps refine 512 frames at once, with an overlap. The cost is the distance to the measured
   joints, plus terms for unusual angles, joint limits and angular speed. Those terms scale with the person's residual,
   so exact data is followed closely and rough data leans on anatomy. Up to four cores share the work.
4. Joints that a tight fit of the 48 frames meets within 6 mm are taken for the model's own skeleton, as those of
   HumanML3D are for SMPL-H's, and are followed to about a millimetre. That needs a measured pelvis and neck. Other
   skeletons are held more loosely, since only a contorted pose would match them.
"""

from hik.fitting.datasets import fit
from hik.fitting.motions import fit_motion

__all__ = ["fit", "fit_motion"]
