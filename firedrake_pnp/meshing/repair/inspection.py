"""The checks on a user's mesh. A fault with one meaning is repaired, and any other refused."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...description.cell import Cell, require_boundary
from ...description.geometry.placement import DRY_RESERVOIR, NO_ELECTROLYTE
from ...description.geometry.shapes import FiredrakeMesh, MeshFile
from ...errors import InputError, suggestion
from ..arrays.editing import subdivided
from ..arrays.grouped import GroupedMesh
from ..arrays.orientation import is_inverted, oriented
from ..arrays.simplices import Simplices
from ..labels import (
    FREE,
    boundaries_at,
    conditions,
    is_conducting,
    is_dry,
    is_on,
    is_solid,
    wet_part,
    zone_marks,
)
from . import joining
from .sheets import parted_at_conductors

# In m. A cell narrower than ATOM holds no molecule, and one wider than LARGE is likely a slip.
ATOM, LARGE = 0.5e-9, 0.1


def size_warnings(cell: Cell, unit: float, extent: float) -> list[str]:
    """Return a warning if the mesh's unit seems wrong. `extent` is in its own coordinates."""
    size = extent * unit
    cause = f"with a unit of {unit:g} m the cell is {size:.3g} m across"
    if size < 1e-13:
        raise InputError("geometry.unit", f"{cause}, far less than an atom")
    debye_lengths = size / cell.electrolyte.debye_length
    if size < ATOM:
        return [f"geometry.unit: {cause}, less than a molecule. Is that the mesh's unit?"]
    if size > LARGE and debye_lengths > 1e5:
        return [
            f"geometry.unit: {cause}, or {debye_lengths:.2g} Debye lengths. "
            "Is that the mesh's unit?"
        ]
    return []


def check_half_plane(dimension: int, least_x: float, extent: float) -> None:
    """Refuse an axisymmetric mesh that is not 2D, or that crosses the axis."""
    if dimension != 2:
        raise InputError("geometry.axisymmetric", f"needs a 2D mesh, and this is {dimension}D")
    if least_x < -1e-6 * extent:
        raise InputError(
            "geometry.axisymmetric",
            f"needs x, the radius, to be at least 0, and the least x is {least_x:.6g}",
        )


class Inspection:
    """The check and repair of a mesh for a cell, which raises `InputError` under `key`.

    It leaves the repaired mesh in `whole`, the reader's `notes` and its own in `warnings`, and the
    shifts of the periods in `periodic`. `is_reconnected` says whether the repairs changed the
    cells' neighbours or their boundaries.
    """

    def __init__(self, whole: GroupedMesh, cell: Cell, key: str, notes: Sequence[str] = ()) -> None:
        assert isinstance(cell.geometry, MeshFile | FiredrakeMesh)
        self.whole, self.cell, self.key = whole, cell, key
        self.warnings = [*notes, *size_warnings(cell, cell.geometry.unit, self.mesh.extent)]
        self.periodic: list[str] = []
        self._check_cells()
        self._replace(oriented(self.mesh))
        if cell.geometry.axisymmetric:
            self._settle_axis()
        self._check_regions()
        self._check_names()
        unrepaired = self.mesh
        self._join_seams()
        self._name_faces()
        self._check_contact()
        self._part_at_sheets()
        self._join_periods()
        if cell.solids:
            self._check_solid_pieces()
        self._check_wet_pieces()
        self.is_reconnected = self.mesh is not unrepaired
        self._note_unused_volumes()

    @property
    def mesh(self) -> Simplices:
        return self.whole.mesh

    def _replace(self, mesh: Simplices) -> None:
        self.whole = self.whole.with_mesh(mesh)

    def _is_free(self) -> np.ndarray:
        """Return whether each side has no condition."""
        return conditions(self.whole, self.cell) == FREE

    def _free_sides(self) -> np.ndarray:
        """Return the outer sides that have no condition."""
        return np.flatnonzero(self._is_free() & (self.mesh.opposites < 0))

    def _near_sides(self, sides: np.ndarray) -> str:
        return _near(self.mesh.points(sides[:1])[0])

    def _check_cells(self) -> None:
        if len(bad := self.mesh.corners[is_inverted(self.mesh)]):
            message = (
                f"the mesh has {len(bad)} inverted cell(s), which turn over, overlap or have no "
                f"volume, near {', '.join(map(_near, bad[:3]))}"
            )
            advice = ". Curving a thin cell does that: thicken it, or set Mesh.HighOrderOptimize"
            raise InputError(self.key, message + advice if self.mesh.degree > 1 else message)

    def _settle_axis(self) -> None:
        """Put on the axis what a CAD tolerance has left beside it. The axis takes no condition."""
        mesh = self.mesh
        check_half_plane(mesh.dimension, mesh.corners[..., 0].min(), mesh.extent)
        outer = mesh.outer_sides
        x = mesh.points(outer)
        is_along = np.ptp(x[..., 0], axis=1) < 1e-3 * np.ptp(x[..., 1], axis=1)
        is_along &= abs(x[..., 0]).max(axis=1) <= 1e-6 * mesh.extent
        # A nanowire in a wide cell is as near to the axis, and has a condition.
        is_along &= (x[..., 0].min(axis=1) <= 0) | self._is_free()[outer]
        is_along &= x[..., 0].max(axis=1) <= 1e-3 * mesh.shortest_edges()[outer // 3]
        is_moved = np.isin(mesh.cells, mesh.facets[outer[is_along]]) | (mesh.corners[..., 0] < 0)
        shifts = -mesh.corners * is_moved[..., None] * [1, 0]
        every = np.arange(len(mesh.cells))
        moved = subdivided(mesh, every, mesh.cells, np.tile(np.eye(3), (len(every), 1, 1)), shifts)
        sides = mesh.sides.copy()
        sides.flat[outer[is_along]] = 0
        self._replace(replace(moved, sides=sides))

    def _check_regions(self) -> None:
        whole = self.whole
        taken: dict[str, np.ndarray] = {}
        for name in self.cell.regions:
            if not whole.region_groups_of(name):
                known = suggestion(name, whole.region_names)
                raise InputError(f"region.{name}", f"the mesh has no such volume; {known}")
            taken[name] = np.intersect1d(zone_marks(whole, [name]), self.mesh.regions)
            for other, marks in taken.items():
                if other != name and len(np.intersect1d(marks, taken[name])):
                    raise InputError(f"region.{name}", f"overlaps the region {other!r}")
        if is_solid(whole, self.cell).all():
            raise InputError(f"region.{next(iter(self.cell.solids))}", NO_ELECTROLYTE)

    def _note_unused_volumes(self) -> None:
        whole = self.whole
        marks = np.setdiff1d(self.mesh.regions, zone_marks(whole, self.cell.regions))
        left = set[int]().union(*(whole.region_groups[mark] for mark in marks))
        names = []
        for name, groups in sorted(whole.region_names.items(), key=lambda each: each[0].isdigit()):
            if groups & left:
                names.append(name)
                left -= groups
        if names and 0 in marks:
            names.append("(no group)")
        if len(names) > 1:
            self.warnings.append(
                f"the mesh has several volume groups, {_listed(names)}. All are solved as "
                "electrolyte; a [region] table says what one is"
            )

    def _name_faces(self) -> None:
        """Give a solid's name to its wetted faces, but for those with another condition."""
        opposites, dry = self.mesh.opposites, is_dry(self.whole, self.cell)
        faces_liquid = (opposites >= 0) & ~dry[opposites]
        for name in self.cell.boundaries:
            if name in self.cell.solids and not self.whole.groups_of(name):
                is_own = np.isin(self.mesh.regions, zone_marks(self.whole, [name]))
                is_face = is_own.repeat(self.mesh.dimension + 1) & faces_liquid
                if not len(sides := np.flatnonzero(is_face & self._is_free())):
                    raise InputError(f"boundary.{name}", "has no face on the electrolyte")
                self.whole = self.whole.with_boundary(name, np.append(sides, opposites[sides]))
        for name in self.cell.reservoirs:
            if dry[is_on(self.whole, self.cell, [name])].all():
                raise InputError(f"boundary.{name}", DRY_RESERVOIR)

    def _check_names(self) -> None:
        """Refuse boundaries that the mesh lacks, that have no area, or that overlap."""
        taken: dict[str, np.ndarray] = {}
        for name in self.cell.boundaries:
            key, groups = f"boundary.{name}", self.whole.groups_of(name)
            if not groups and name in self.cell.solids:
                continue
            if not groups:
                require_boundary(name, self.whole.names)
            own = np.flatnonzero(self.whole.is_in(groups))
            if groups & self.whole.strays:
                cause = "has facets that belong to no cell; in Gmsh, embed them in the domain"
                if not len(own):
                    raise InputError(key, cause)
                self.warnings.append(f"{key}: {cause}. They are left out")
            if not len(own):
                raise InputError(key, "has no area: it is the axis, or empty")
            for other, theirs in taken.items():
                if len(shared := np.intersect1d(own, theirs, assume_unique=True)):
                    raise InputError(
                        key,
                        f"overlaps the boundary {other!r} on {len(shared)} facet(s), near "
                        f"{self._near_sides(shared)}, and a facet takes one condition",
                    )
            taken[name] = own

    def _join_seams(self) -> None:
        if len(pairs := joining.matches(self.mesh, self._free_sides())):
            self.warnings.append(
                f"pieces of the mesh touch without sharing nodes, near {self._near_sides(pairs[0])}"
                ", and are joined there. To keep a wall between them, name it in the case"
            )
            self._replace(joining.joined(self.mesh, pairs))

    def _check_contact(self) -> None:
        """Refuse pieces that touch or overlap in a way that cannot be joined."""
        mesh = self.mesh
        hits = joining.covered(mesh, self._free_sides())
        if mesh.degree > 1:
            # Across a thin curved slot, straight cells overlap where the true ones do not.
            labels = joining.pieces(mesh)
            is_apart = labels[hits[:, 0] // (mesh.dimension + 1)] != labels[hits[:, 1]]
            hits = hits[is_apart | mesh.is_straight()[hits[:, 1]]]
        # The other face of a thin electrode is a wall.
        backs = joining.matches(mesh, mesh.outer_sides)[:, 0] if len(hits) else hits[:, 0]
        if len(sides := np.setdiff1d(hits[:, 0], backs)):
            raise InputError(
                self.key,
                "pieces of the mesh touch or overlap without sharing nodes, near "
                f"{self._near_sides(sides)}. In Gmsh, use BooleanFragments or Coherence; "
                "in Netgen, Glue",
            )

    def _part_at_sheets(self) -> None:
        opposites, dry = self.mesh.opposites, is_dry(self.whole, self.cell)
        is_immersed = (opposites >= 0) & ~dry & ~dry[opposites]
        for name in boundaries_at(self.whole, self.cell, is_immersed):
            if not self.cell.boundaries[name].is_conductor:
                raise InputError(
                    f"boundary.{name}",
                    "lies inside the domain, where its charge could be one face's or both's. "
                    "Give the wall a thickness, and leave that out of the mesh or make it a solid",
                )
            self.warnings.append(
                f"boundary.{name}: lies inside the domain. It is solved as a thin sheet with "
                "electrolyte on both faces, and its area counts both"
            )
        self.whole = parted_at_conductors(self.whole, self.cell)

    def _period_sides(self, group: int) -> np.ndarray:
        free = self._free_sides()
        return free[self.whole.is_in([group])[free]]

    def _join_periods(self) -> None:
        """Join the periodic faces. Faces with a condition are copies only in their meshes."""
        periods = []
        for group, shift in self.whole.periods:
            sides = self._period_sides(group)
            if shift is None and len(sides):
                raise InputError(
                    self.key,
                    f"the mesh's $Periodic section turns the face near {self._near_sides(sides)}, "
                    "and only translations are supported. Remove it to make those faces walls",
                )
            if shift is not None and len(joining.matches(self.mesh, sides, shift)):
                periods.append((group, shift))
        if not periods:
            return
        shifts = np.array([shift for _, shift in periods])
        if getattr(self.cell.geometry, "axisymmetric", False) and shifts[:, 0].any():
            raise InputError(self.key, "the mesh's $Periodic section moves along the radius")
        self._replace(joining.shorter_than_half(self.mesh, shifts))
        pairs = [joining.matches(self.mesh, self._period_sides(g), shift) for g, shift in periods]
        self._replace(joining.joined(self.mesh, np.concatenate(pairs)))
        if is_inverted(self.mesh).any():
            raise InputError(self.key, "the mesh is too coarse to be joined as $Periodic says")
        self.periodic = list(dict.fromkeys(map(_point, shifts)))

    def _check_solid_pieces(self) -> None:
        is_anchor = is_conducting(self.whole, self.cell) | ~is_dry(self.whole, self.cell)
        labels = joining.pieces(self.mesh)
        if len(floating := _pieces_without(labels, is_anchor)):
            raise InputError(
                self.key,
                f"the solid near {_near(self.mesh.corners[labels == floating[0]][0])} touches "
                "neither the electrolyte nor an electrode, so nothing fixes its potential",
            )

    def _check_wet_pieces(self) -> None:
        """Refuse an electrolyte in several pieces, if one of them has no reservoir."""
        wet = wet_part(self.whole, self.cell)
        labels = joining.pieces(wet.mesh)
        sealed = _pieces_without(labels, is_on(wet, self.cell, self.cell.reservoirs))
        if not labels.any() or not len(sealed):
            return
        is_within = labels == sealed[np.bincount(labels)[sealed].argmin()]
        own = boundaries_at(wet, self.cell, is_within.repeat(wet.mesh.dimension + 1))
        x = wet.mesh.corners[is_within]
        raise InputError(
            self.key,
            f"the {'electrolyte' if self.cell.solids else 'mesh'} is in {labels.max() + 1} pieces, "
            f"and the one from {_point(x.min((0, 1)))} to {_point(x.max((0, 1)))}"
            + (f", with {_listed(own)}," if own else "")
            + " has no reservoir. No ion can reach it: solve it as a closed cell of its own, or "
            "leave it out",
        )


def _pieces_without(labels: np.ndarray, is_wanted: np.ndarray) -> np.ndarray:
    """Return the labels of the pieces that have none of the wanted sides."""
    return np.setdiff1d(labels, labels[is_wanted.reshape(len(labels), -1).any(axis=1)])


def _near(corners: np.ndarray) -> str:
    return _point(corners.mean(axis=0))


def _point(x: np.ndarray) -> str:
    tidy = np.where(abs(x) > 1e-12 * abs(x).max(), x, 0.0)
    return f"({', '.join(f'{value:.6g}' for value in tidy)})"


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return ", ".join(map(repr, names[:20])) + more
