"""The Bayesian tracker (thesis chapter 5): a particle filter per person, on confidence maps and affinity fields.

Each frame, it predicts the particles, weighs them per camera pair by confidence maps and affinity fields, resamples
them (stochastic universal sampling), and refines each joint. It then removes everybody from the maps and assembles
newcomers from the rest. A person dies when no peaks have been theirs for `--patience`.

Beyond the thesis:

- Removal is analytic: each tracked joint takes the nearest peak within 12 cm in each view. The thesis's subtraction
  network would need a detector's real maps to learn from, which no motion dataset has, and a pass per person, joint and
  camera.
- Refinement takes 24 steps from wide to narrow and respects the person's limb lengths, so 30 `--particles` are enough,
  where the thesis has 300.
- A particle holds all of the detector's keypoints. The networks know the twelve limb joints; face and toes follow.
"""
