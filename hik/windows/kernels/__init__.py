"""The compiled loops of a batch. `BatchPlan` checks and shapes all that reaches them.

They allocate nothing and assign no slices, since those constructs take numba longest to compile.
"""
