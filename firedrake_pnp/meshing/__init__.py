"""Meshes for cells: graded from the physics, read from files, and refined."""
