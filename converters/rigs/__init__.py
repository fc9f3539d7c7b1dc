"""From any rig of a person to the common joints, for the converters of BVH and glTF."""
