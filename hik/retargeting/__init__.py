"""The same motion on one body, so that datasets differ in what people do and not in how they are built.

1. Standing posture. Skeletons disagree on where the spine, the neck, the shoulders and the toes lie. So a dataset's
   median standing pose is taken to mean the body's rest pose, and only departures from it are copied. A face that was
   measured keeps its direction.
2. Trunk and arms. The line from hips to neck, the upper arms and the forearms keep their directions.
3. Path. It is scaled with the legs, about the person's mean place. With company the scaling is cut back so that nobody
   moves by more than 20 cm, and among objects the path stays as it is.
4. Feet. With other bones, the legs' directions would put a toe a little off its place in the source. The toe follows
   that offset only while it is moving anyway, so a planted one stays. A fifth of the source's sliding is taken out.
   Each track's planted toes are set on the floor if they are within 8 cm of it, or mostly under it. The knees and the
   hips' height then follow.
"""

from hik.retargeting.datasets import retarget

__all__ = ["retarget"]
