"""Refinement of simplices by their longest edges, on rank 0.

PETSc's refinement takes minutes for a few thousand unstructured tetrahedra, and leaves the new
cells on their parents' ranks. This one shares them evenly.
"""

from dataclasses import replace

import firedrake as fd
import numpy as np

from ... import internals
from .editing import split
from .grouped import Members, marks_of, members_of, side_marks
from .indexing import find_rows
from .simplices import SKEW, Simplices, lengths
from .transfer import Triangulation, distribute_straight, marked_facets, on_rank_0


def bisected(logical: fd.MeshGeometry, halvings: np.ndarray) -> fd.MeshGeometry:
    """Halve each cell's edges so many times, and as many other edges as keeps the shapes good."""
    linear, comm = fd.FunctionSpace(logical, "CG", 1), logical.comm
    own = internals.cell_nodes(linear)
    x = fd.Function(fd.VectorFunctionSpace(logical, "CG", 1)).interpolate(logical.coordinates)
    corners = x.dat.data_ro_with_halos.reshape(-1, logical.geometric_dimension)[own]
    first_cell = comm.exscan(len(own)) or 0
    regions = [(k, first_cell + cells) for k, cells in internals.marked_cells(logical).items()]
    members = comm.reduce(marked_facets(linear)), comm.reduce(regions)
    arrays = on_rank_0(comm, internals.global_numbers(linear)[own], corners, halvings)
    return distribute_straight(_refined(arrays, *members) if arrays else None, comm)


def _refined(arrays: list[np.ndarray], facets: Members, regions: Members) -> Triangulation:
    cells, corners, halvings = arrays
    # Cells inherit their marks, so a mark of its own tells each cell's descendants.
    mesh = replace(Simplices.straight(cells, corners), regions=np.arange(len(cells)))
    listed = [(marker, find_rows(rows, mesh.facets)) for marker, rows in facets]
    mesh.sides[:], side_groups = side_marks(mesh, listed)
    region_marks, region_groups = marks_of(len(cells), regions)

    for done in range(int(halvings.max())):
        mesh = split(mesh, _edges_to_split(mesh, halvings[mesh.regions] > done))
    points = np.empty((mesh.vertex_count, mesh.dimension))
    points[mesh.cells] = mesh.corners
    once = np.flatnonzero(mesh.opposites < np.arange(len(mesh.opposites)))
    sides = members_of(mesh.sides.ravel()[once], side_groups)
    marked = {marker: mesh.facets[once[own]] for marker, own in sides.items()}
    members = members_of(region_marks[mesh.regions], region_groups)
    return Triangulation(points, mesh.cells, marked, members)


def _edges_to_split(mesh: Simplices, marked: np.ndarray) -> np.ndarray:
    """Return the edges of the marked cells, and the longest edge of any cell that has one of them.

    The longest come first.
    """
    edges, ends, by_cell = mesh.edges()
    # Ties go by place, which does not depend on the ranks as the vertices' numbers do.
    spans = np.log(lengths(ends[:, 1] - ends[:, 0])).round(8)
    order = np.lexsort((ends.sum(axis=1) @ SKEW[: mesh.dimension], -spans))
    ranks = np.argsort(order)[by_cell]
    is_split = np.zeros(len(edges), dtype=bool)
    is_split[ranks[marked]] = True
    while not is_split[longest := ranks[is_split[ranks].any(axis=1)].min(axis=1)].all():
        is_split[longest] = True
    return edges[order[is_split]]
