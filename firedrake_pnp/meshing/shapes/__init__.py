"""The first meshes of the built-in shapes."""
