"""`scene-flow`: a sampled plan of the next seconds, and short strides that follow it."""
