"""Electrodes that lie inside a mesh, as thin sheets whose two faces are parted."""

from dataclasses import replace

import numpy as np

from ...description.cell import Cell
from ..arrays.editing import cleared_around
from ..arrays.grouped import GroupedMesh
from ..arrays.indexing import components, row_numbers, subsets
from ..arrays.simplices import Simplices
from ..labels import back_of, boundaries_at, is_conducting, is_dry, is_on


def parted_at_conductors(whole: GroupedMesh, cell: Cell) -> GroupedMesh:
    """Give each face of a sheet vertices of its own, since a metal screens one from the other."""
    sheet = np.flatnonzero(_is_sheet(whole, cell))
    if not len(sheet):
        return whole
    whole = whole.with_mesh(cleared_around(whole.mesh, _rim(whole.mesh, sheet)))
    is_sheet, dry = _is_sheet(whole, cell), is_dry(whole, cell)
    is_back = is_sheet & dry & ~dry[whole.mesh.opposites]
    for name in boundaries_at(whole, cell, is_back):
        sides = np.flatnonzero(is_back & is_on(whole, cell, [name]))
        whole = whole.with_boundary(back_of(name), sides)
    return whole.with_mesh(_parted(whole.mesh, is_sheet))


def _is_sheet(whole: GroupedMesh, cell: Cell) -> np.ndarray:
    return is_conducting(whole, cell) & (whole.mesh.opposites >= 0)


def _rim(mesh: Simplices, sheet: np.ndarray) -> np.ndarray:
    """Return the free edges (in 2D, ends) of the inner facets that have these sides."""
    if mesh.dimension == 1:
        return np.zeros((0, 1), dtype=int)
    facets = mesh.facets[np.append(sheet[sheet < mesh.opposites[sheet]], mesh.outer_sides)]
    ridges = facets[:, subsets(mesh.dimension, mesh.dimension - 1)].reshape(-1, mesh.dimension - 1)
    numbers = row_numbers(np.sort(ridges, axis=1))
    return ridges[np.bincount(numbers)[numbers] == 1]


def _parted(mesh: Simplices, is_sheet: np.ndarray) -> Simplices:
    """Return the mesh with separate vertices on the two faces of a sheet, except on its rim."""
    sides = np.flatnonzero((mesh.opposites >= 0) & ~is_sheet)
    first, second = (
        np.take_along_axis(mesh.slots(each), mesh.facets[each].argsort(axis=1), axis=1)
        for each in (sides, mesh.opposites[sides])
    )
    return replace(mesh, cells=components(first, second, mesh.cells.size).reshape(mesh.cells.shape))
