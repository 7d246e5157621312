"""A file for each part of the physics. The bases of `Cell` list them."""
