"""Whole meshes as NumPy arrays on one rank, and their way to and from Firedrake."""
