"""Which way round a mesh's cells are, and which of them turn over."""

import numpy as np

from .editing import subdivided, substituted
from .indexing import parities
from .simplices import Simplices


def _is_mirrored(mesh: Simplices) -> np.ndarray:
    low, high = mesh.determinant_range
    return low + high < 0


def oriented(mesh: Simplices) -> Simplices:
    """Return the mesh with two vertices swapped in each cell whose Jacobian is negative."""
    is_mirrored = _is_mirrored(mesh)
    if not is_mirrored.any():
        return mesh
    parents = np.flatnonzero(is_mirrored)
    order = [1, 0, *range(2, mesh.dimension + 1)]
    weights = np.tile(np.eye(len(order))[order], (len(parents), 1, 1))
    swapped = subdivided(mesh, parents, mesh.cells[parents][:, order], weights)
    return substituted(mesh, is_mirrored, swapped)


def is_inverted(mesh: Simplices) -> np.ndarray:
    """Return which cells are flat or turn over, or if none does, which overlap a neighbour."""
    low, high = mesh.determinant_range
    size = np.maximum(-low, high)
    # Between two edges on one smooth curve the determinant vanishes, which does no harm.
    is_bad = (np.minimum(-low, high) > 1e-6 * size) | (size == 0)
    if is_bad.any():
        return is_bad
    local = np.arange(len(mesh.facets)) % (mesh.dimension + 1)
    senses = parities(mesh.facets) ^ (local % 2 == 1)
    senses ^= np.repeat(_is_mirrored(mesh), mesh.dimension + 1)
    is_folded = (mesh.opposites >= 0) & (senses == senses[mesh.opposites])
    is_crowded = np.bincount(mesh.facet_numbers)[mesh.facet_numbers] > 2
    return (is_folded | is_crowded).reshape(mesh.cells.shape).any(axis=1)
