"""The boundary that each side of a whole mesh is on, the region of each cell, and their markers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from ..description.cell import Cell
from ..parallel import Comm
from .arrays import joining
from .arrays.editing import cleared_around
from .arrays.grouped import GroupedMesh, Groups, members_of
from .arrays.transfer import distributed
from .grid import GEL, WET, Grid, Marker

FREE = -1


def conditions(found: GroupedMesh, cell: Cell) -> np.ndarray:
    """For each side, the index of its boundary among the cell's, or FREE."""
    named = [found.groups_of(name) for name in cell.boundaries]
    return _indices(found.side_groups, named)[found.mesh.sides.ravel()]


def zone_marks(found: GroupedMesh, names: Sequence[str]) -> np.ndarray:
    """The marks in `mesh.regions` of the cells that are in these regions."""
    named = [found.region_groups_of(name) for name in names]
    return np.flatnonzero(_indices(found.region_groups, named) != FREE)


def is_solid(found: GroupedMesh, cell: Cell) -> np.ndarray:
    return np.isin(found.mesh.regions, zone_marks(found, list(cell.solids)))


def wet_part(found: GroupedMesh, cell: Cell) -> GroupedMesh:
    """Without the solids, so that their faces are outer sides."""
    return found.with_mesh(found.mesh.part(~is_solid(found, cell))) if cell.solids else found


def back_of(name: str) -> str:
    """The name for an electrode's dry sides. No user's name can begin so."""
    return f"={name}"


def parted_at_conductors(found: GroupedMesh, cell: Cell) -> GroupedMesh:
    """A metal screens one of its faces from the other, so each gets vertices of its own."""
    conductors = [k for k, each in enumerate(cell.boundaries.values()) if each.is_conductor]

    def is_sheet() -> np.ndarray:
        return np.isin(conditions(found, cell), conductors) & (found.mesh.opposites >= 0)

    if not is_sheet().any():
        return found
    rim = joining.rim_of(found.mesh, np.flatnonzero(is_sheet()))
    found = found.with_mesh(cleared_around(found.mesh, rim))
    is_dry = np.repeat(is_solid(found, cell), found.mesh.dimension + 1)
    is_back = is_sheet() & is_dry & ~is_dry[found.mesh.opposites]
    for index in np.unique((kinds := conditions(found, cell))[is_back]):
        sides = np.flatnonzero(is_back & (kinds == index))
        found = found.with_boundary(back_of(list(cell.boundaries)[index]), sides)
    return found.with_mesh(joining.parted(found.mesh, is_sheet()))


def _indices(marked: Sequence[Groups], named: Sequence[Groups]) -> np.ndarray:
    table = np.full(len(marked), FREE)
    for index, groups in enumerate(named):
        table[[bool(groups & each) for each in marked]] = index
    return table


def label_zones(
    cell: Cell, members: dict[str, np.ndarray], regions: dict[int, np.ndarray]
) -> dict[str, int]:
    """Add to `regions` a marker for each zone, given whether each cell is in each region."""
    if cell.solids:
        members[WET] = ~np.any([members[name] for name in cell.solids], axis=0)
    if cell.gels:
        members[GEL] = np.any([members[name] for name in cell.gels], axis=0)
    zones = dict(zip(members, count(max(regions, default=0) + 1), strict=False))
    regions |= {zones[name]: np.flatnonzero(is_in) for name, is_in in members.items()}
    return zones


def grid_of(found: GroupedMesh | None, cell: Cell, comm: Comm) -> Grid:
    """Only rank 0's mesh is read. Groups keep their numbers."""
    sides, regions, labels = dict[int, np.ndarray](), dict[int, np.ndarray](), None
    if found:
        mesh = found.mesh
        regions = members_of(mesh.regions, found.region_groups)
        members = {k: np.isin(mesh.regions, zone_marks(found, [k])) for k in cell.zones}
        sides, markers, inner, backs = _label_sides(found, cell)
        zones = label_zones(cell, members, regions)
        labels = {"markers": markers, "zones": zones, "inner": inner, "backs": backs}
    physical, logical = distributed(found.mesh if found else None, sides, regions, comm)
    power = int(getattr(cell.geometry, "axisymmetric", False))
    return replace(Grid(physical, logical, cell.geometry.unit, {}, power), **comm.bcast(labels))


def _label_sides(
    found: GroupedMesh, cell: Cell
) -> tuple[dict[int, np.ndarray], dict[str, Marker], dict[str, int], dict[str, int]]:
    """The sides under each marker, then the markers of outer sides, inner ones and backs."""
    mesh, outer = found.mesh, found.mesh.outer_sides
    marks = mesh.sides.ravel()[outer]
    sides = {k: outer[at] for k, at in members_of(marks, found.side_groups).items() if k >= 0}
    markers: dict[str, Marker] = {
        name: sorted(groups & set(sides))
        for name, groups in found.names.items()
        if groups & set(sides)
    }
    inner, backs = {}, {}
    numbers = count(max(frozenset([0]).union(*found.side_groups)) + 1)
    for name in cell.boundaries:
        groups, is_own = found.groups_of(name) & set(sides), found.is_in(found.groups_of(name))
        markers[name] = min(groups) if groups else []
        if len(groups) > 1:
            # Firedrake would integrate twice over a facet that is in two of them.
            markers[name] = number = next(numbers)
            sides[number] = outer[is_own[outer]]
        if len(between := np.flatnonzero(is_own & (mesh.opposites > np.arange(len(is_own))))):
            inner[name] = next(numbers)
            sides[inner[name]] = between
        if markers.pop(back_of(name), None):
            backs[name] = min(found.names[back_of(name)])
    return sides, markers, inner, backs
