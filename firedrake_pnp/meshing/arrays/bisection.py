"""Refinement of simplices by their longest edges, on rank 0.

PETSc's takes minutes for a few thousand unstructured tetrahedra, and leaves the new cells on their
parents' ranks. This one shares them evenly.
"""

from dataclasses import replace

import firedrake as fd
import numpy as np

from ... import internals
from .distribution import Triangulation, distribute
from .grouped import marks_of, members_of
from .simplices import SKEW, Simplices, find_rows, lengths, row_numbers, subsets


def bisected(logical: fd.MeshGeometry, halvings: np.ndarray) -> fd.MeshGeometry:
    """Halve each cell's edges so many times, and as many other edges as keeps the shapes good."""
    linear, comm = fd.FunctionSpace(logical, "CG", 1), logical.comm
    numbers, own = internals.global_numbers(linear), internals.cell_nodes(linear)
    x = fd.Function(fd.VectorFunctionSpace(logical, "CG", 1)).interpolate(logical.coordinates)
    facets = {k: numbers[np.array(v, int)] for k, v in internals.marked_facets(linear).items() if v}
    cells = internals.marked_cells(logical)
    corners = x.dat.data_ro_with_halos.reshape(-1, logical.geometric_dimension)[own]
    parts = comm.gather((numbers[own], corners, halvings, facets, cells))
    return distribute(_refined(parts) if parts else None, comm)


def _refined(parts: list[tuple]) -> Triangulation:
    cells, corners, halvings = (np.concatenate([part[k] for part in parts]) for k in range(3))
    starts = np.cumsum([0, *(len(part[0]) for part in parts)])
    zones = [
        (k, own + start) for p, start in zip(parts, starts, strict=False) for k, own in p[4].items()
    ]
    regions, region_groups = marks_of(len(cells), zones)
    # Cells inherit their marks, so a mark of its own tells each cell's descendants.
    mesh = Simplices(cells, corners, corners, np.zeros_like(cells), np.arange(len(cells)), 1)
    listed = [
        (k, mesh.facet_numbers[find_rows(v, mesh.facets)]) for p in parts for k, v in p[3].items()
    ]
    marks, side_groups = marks_of(int(mesh.facet_numbers.max()) + 1, listed)
    mesh.sides.flat[:] = marks[mesh.facet_numbers]

    for done in range(int(halvings.max())):
        mesh = mesh.split(_edges_to_split(mesh, halvings[mesh.regions] > done))
    mesh = replace(mesh, regions=regions[mesh.regions])
    points = np.empty((mesh.vertex_count, mesh.dimension))
    points[mesh.cells] = mesh.corners
    once = np.flatnonzero(mesh.twins < np.arange(len(mesh.twins)))
    sides = members_of(mesh.sides.ravel()[once], side_groups)
    facets = {marker: mesh.facets[once[own]] for marker, own in sides.items()}
    return Triangulation(points, mesh.cells, facets, members_of(mesh.regions, region_groups))


def _edges_to_split(mesh: Simplices, marked: np.ndarray) -> np.ndarray:
    """The longest first. A cell that has one of them has its own longest among them too."""
    local = subsets(mesh.dimension + 1, 2)
    pairs = np.sort(mesh.cells[:, local].reshape(-1, 2), axis=1)
    numbers = row_numbers(pairs)
    first = np.unique(numbers, return_index=True)[1]
    ends = mesh.corners[:, local].reshape(-1, 2, mesh.dimension)[first]
    # Ties go by place, which does not depend on the ranks as the vertices' numbers do.
    spans = np.log(lengths(ends[:, 1] - ends[:, 0])).round(8)
    order = np.lexsort((ends.sum(axis=1) @ SKEW[: mesh.dimension], -spans))
    ranks = np.argsort(order)[numbers].reshape(len(mesh.cells), -1)
    is_split = np.zeros(len(first), dtype=bool)
    is_split[ranks[marked]] = True
    while not is_split[longest := ranks[is_split[ranks].any(axis=1)].min(axis=1)].all():
        is_split[longest] = True
    return pairs[first[order[is_split]]]
