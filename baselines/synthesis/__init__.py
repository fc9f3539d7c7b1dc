"""Generating chains of actions. The models are glogen and locgen, and seq2seq, aclstm and hp-gan to compare.

1. Preprocessing. A training clip gets the mean bone lengths. Every pose has its pelvis put at the origin, its hips and
   shoulders along x, and its neck straight above the pelvis. A Savitzky-Golay filter smooths it over 0.15 s, and 20
   poses are taken at equal distances in pose space. `cpu` has `--align pose`, which keeps the lean: without it, lying
   looks like standing.
2. Sparse poses. A generator sees 5 poses and a one-hot action, and gives the other 15. The first action starts from the
   opening of one of eight training clips, chosen by the seed. Those openings are stored with the weights, so the data's
   licence covers the checkpoint. Each further action follows on from the last 5 poses, for 20 more.
3. Dense poses. `locgen` bends the straight line between two sparse poses, in 5 steps. Without it the line stays
   straight.
4. Time. An action lasts as long as its median training clip, and the change into the next moves the joints at no more
   than 0.5 m/s on average. Both are divided by `--pace`. Last, the bones get their mean lengths and the lowest joint is
   put on the floor. The change is only a blend: nobody really gets up from lying unless that is one of the actions.

These choices are ours:

- The comparisons get GloGen's sparse poses and one-hot action (`hp-gan`'s critic too), so all solve one task. Their own
  papers use dense frames and no action.
- The sizes and schedule of the `seq2seq` family, every number of epochs but `hp-gan`'s, and the filter's width.
- LocGen predicts a correction that vanishes at both sparse poses, so that intervals meet.
- In `cpu`, every generator uses Adam, noise on the poses that it is fed (`--noise 0.3`, except `hp-gan`), and
  `--chaining 0.3`: that share of the clips follows on from the end of another, which teaches it to change action.
  `paper` has neither of the last two.
- `aclstm` is an ordinary stack, whose layers read the same time step. `hp-gan`'s gradient penalty has one mixing factor
  and one norm per clip.
"""

from .scoring import score, score_filling
from .timing import Generated

__all__ = ["Generated", "score", "score_filling"]
