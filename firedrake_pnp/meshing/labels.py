"""The boundary that each side of a whole mesh is on, the region of each cell, and their markers."""

from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np

from ..description.cell import Cell
from ..parallel import Comm
from .arrays.grouped import GroupedMesh, Groups, members_of
from .arrays.transfer import distribute_curved
from .grid import GEL, WET, Grid, Marker

# The condition of a side that is on none of the cell's boundaries.
FREE = -1


def conditions(whole: GroupedMesh, cell: Cell) -> np.ndarray:
    """Return for each side the index of its boundary among the cell's, or FREE."""
    named = [whole.groups_of(name) for name in cell.boundaries]
    return _indices(whole.side_groups, named)[whole.mesh.sides.ravel()]


def is_on(whole: GroupedMesh, cell: Cell, names: Iterable[str]) -> np.ndarray:
    """Return whether each side is on one of these boundaries."""
    return np.isin(conditions(whole, cell), [list(cell.boundaries).index(k) for k in names])


def boundaries_at(whole: GroupedMesh, cell: Cell, sides: np.ndarray) -> list[str]:
    """Return the boundaries that any of these sides are on, in the cell's order."""
    kinds = conditions(whole, cell)[sides]
    return [name for index, name in enumerate(cell.boundaries) if index in kinds]


def is_conducting(whole: GroupedMesh, cell: Cell) -> np.ndarray:
    """Return whether each side is on a conductor."""
    return is_on(whole, cell, [name for name, each in cell.boundaries.items() if each.is_conductor])


def zone_marks(whole: GroupedMesh, names: Iterable[str]) -> np.ndarray:
    """Return the marks in `mesh.regions` of the cells that are in these regions."""
    named = [whole.region_groups_of(name) for name in names]
    return np.flatnonzero(_indices(whole.region_groups, named) != FREE)


def is_solid(whole: GroupedMesh, cell: Cell) -> np.ndarray:
    """Return whether each of the mesh's cells is in a solid."""
    return np.isin(whole.mesh.regions, zone_marks(whole, cell.solids))


def is_dry(whole: GroupedMesh, cell: Cell) -> np.ndarray:
    """Return whether each side's cell is solid."""
    return np.repeat(is_solid(whole, cell), whole.mesh.dimension + 1)


def wet_part(whole: GroupedMesh, cell: Cell) -> GroupedMesh:
    """Return the mesh without the solids, so that their faces are outer sides."""
    return whole.with_mesh(whole.mesh.part(~is_solid(whole, cell))) if cell.solids else whole


def back_of(name: str) -> str:
    """Return the name for an electrode's dry sides. No user's name can begin so."""
    return f"={name}"


def _indices(marked: Sequence[Groups], named: Sequence[Groups]) -> np.ndarray:
    """Return for each mark the index of the name that shares a group with it, or FREE."""
    table = np.full(len(marked), FREE)
    for index, groups in enumerate(named):
        table[[bool(groups & each) for each in marked]] = index
    return table


def label_zones(
    cell: Cell, members: dict[str, np.ndarray], regions: dict[int, np.ndarray]
) -> dict[str, int]:
    """Add each zone's cells to `regions` under a new marker, and return those markers.

    `members` says whether each cell is in each named region.
    """
    if cell.solids:
        members[WET] = ~np.any([members[name] for name in cell.solids], axis=0)
    if cell.gels:
        members[GEL] = np.any([members[name] for name in cell.gels], axis=0)
    zones = dict(zip(members, count(max(regions, default=0) + 1), strict=False))
    regions |= {zones[name]: np.flatnonzero(is_in) for name, is_in in members.items()}
    return zones


def grid_of(whole: GroupedMesh | None, cell: Cell, comm: Comm) -> Grid:
    """Distribute rank 0's mesh as a grid, in which its groups keep their numbers as markers."""
    mesh, labels = None, None
    sides, regions = dict[int, np.ndarray](), dict[int, np.ndarray]()
    if whole and comm.rank == 0:
        mesh = whole.mesh
        regions = members_of(mesh.regions, whole.region_groups)
        members = {k: np.isin(mesh.regions, zone_marks(whole, [k])) for k in cell.zones}
        sides, markers, inner, backs = _label_sides(whole, cell)
        labels = markers, label_zones(cell, members, regions), inner, backs
    physical, logical = distribute_curved(mesh, sides, regions, comm)
    markers, zones, inner, backs = comm.bcast(labels)
    power = int(getattr(cell.geometry, "axisymmetric", False))
    return Grid(physical, logical, cell.geometry.unit, markers, power, zones, inner, backs)


def _label_sides(
    whole: GroupedMesh, cell: Cell
) -> tuple[dict[int, np.ndarray], dict[str, Marker], dict[str, int], dict[str, int]]:
    """Return the sides under each marker, and the markers of outer sides, inner ones and backs."""
    mesh, outer = whole.mesh, whole.mesh.outer_sides
    marks = mesh.sides.ravel()[outer]
    sides = {k: outer[at] for k, at in members_of(marks, whole.side_groups).items() if k >= 0}
    markers: dict[str, Marker] = {
        name: sorted(groups & set(sides))
        for name, groups in whole.names.items()
        if groups & set(sides)
    }
    inner, backs = {}, {}
    numbers = count(max(frozenset([0]).union(*whole.side_groups)) + 1)
    for name in cell.boundaries:
        groups = whole.groups_of(name) & set(sides)
        is_own = whole.is_in(whole.groups_of(name))
        markers[name] = min(groups) if groups else []
        if len(groups) > 1:
            # Firedrake would integrate twice over a facet that is in two of them.
            markers[name] = number = next(numbers)
            sides[number] = outer[is_own[outer]]
        if len(between := np.flatnonzero(is_own & (mesh.opposites > np.arange(len(is_own))))):
            inner[name] = next(numbers)
            sides[inner[name]] = between
        if markers.pop(back_of(name), None):
            backs[name] = min(whole.names[back_of(name)])
    return sides, markers, inner, backs
