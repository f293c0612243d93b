"""Ways to split a mesh's cells that keep their curvature and their marks."""

import numpy as np

from .indexing import distinct_sets, find_rows, subsets
from .simplices import BY_CELL, CHUNK, Simplices, basis, lattice


def subdivided(
    mesh: Simplices,
    parents: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
    shifts: np.ndarray | None = None,
) -> Simplices:
    """Return new `cells` whose vertices have barycentric `weights` in their `parents`.

    The vertices then move by `shifts`. The cells keep their parents' curvature, and their sides
    keep the marks of the sides that they lie in.
    """
    own = lattice(mesh.dimension, mesh.degree)
    nodes = np.empty((len(parents), *mesh.nodes.shape[1:]))
    for start in range(0, len(parents), CHUNK):
        part = slice(start, start + CHUNK)
        nodes[part] = basis(own @ weights[part], mesh.degree) @ mesh.nodes[parents[part]]
    corners = weights @ mesh.corners[parents]
    is_off = weights != 0
    if shifts is not None:
        nodes, corners = nodes + own @ shifts, corners + shifts
        is_off = is_off | shifts.any(axis=2, keepdims=True)
    lies_in = ~is_off[:, mesh.facet_corners].any(axis=2)
    sides = (lies_in * mesh.sides[parents][:, None]).max(axis=2)
    return Simplices(cells, nodes, corners, sides, mesh.regions[parents], mesh.degree)


def substituted(mesh: Simplices, is_old: np.ndarray, new: Simplices) -> Simplices:
    """Return the mesh with `new` cells in place of the old ones."""
    arrays = {k: np.concatenate([getattr(mesh, k)[~is_old], getattr(new, k)]) for k in BY_CELL}
    return Simplices(**arrays, degree=mesh.degree)


def split(mesh: Simplices, entities: np.ndarray) -> Simplices:
    """Put a vertex in the middle of each edge, face or cell given, in the order given."""
    size, first_vertex = entities.shape[1], mesh.vertex_count
    local = subsets(mesh.dimension + 1, size)
    unit = np.eye(mesh.dimension + 1)
    while len(entities):
        rank = find_rows(mesh.cells[:, local], entities)
        is_split = rank.max(axis=1) >= 0
        if not is_split.any():
            break
        # All cells keep to the one order, so neighbours split their facets alike.
        first = np.where(rank < 0, len(entities), rank)[is_split].argmin(axis=1)
        parents, chosen = np.repeat(np.flatnonzero(is_split), size), np.repeat(first, size)
        replaced = np.arange(len(parents)), local[first].ravel()
        cells, weights = mesh.cells[parents], np.tile(unit, (len(parents), 1, 1))
        cells[replaced] = first_vertex + rank[parents, chosen]
        weights[replaced] = unit[local[chosen]].mean(axis=1)
        mesh = substituted(mesh, is_split, subdivided(mesh, parents, cells, weights))
    return mesh


def cleared_around(mesh: Simplices, faces: np.ndarray) -> Simplices:
    """Split whatever has all its vertices on `faces`, and yet is no part of one of them."""
    for size in range(2, mesh.dimension + 2):
        is_on = np.isin(mesh.cells, faces)
        near = is_on.sum(axis=1) >= size
        if not near.any():
            break
        local = subsets(mesh.dimension + 1, size)
        spanning = mesh.cells[near][:, local][is_on[near][:, local].all(axis=2)]
        own = faces[:, subsets(faces.shape[1], size)].reshape(-1, size)
        mesh = split(mesh, distinct_sets(spanning[find_rows(spanning, own) < 0]))
    return mesh
