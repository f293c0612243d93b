"""Whole meshes as NumPy arrays on one rank, and their way to and from Firedrake.

All the work is done on `Simplices`, which a `GroupedMesh` gives the names of its marks. Two other
forms serve only to get in and out. `Contents` is what a file says, in elements of any shape and
order. A `Triangulation` is what PETSc takes: straight cells that share their points.
"""
