"""Grids from users' meshes: read or gathered on rank 0, checked, given layers, and distributed."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..description.cell import Cell, require_boundary
from ..description.geometry.shapes import FiredrakeMesh, MeshFile
from ..description.numerics import Numerics
from ..description.schema.parameters import Setting
from ..errors import CaseWarning, InputError
from ..internals import boundary_markers, straight_twin
from ..parallel import Comm, on_root
from .arrays.elements import Contents
from .arrays.grouped import GroupedMesh, grouped
from .arrays.transfer import can_gather, gathered
from .grid import Grid, Marker, is_refinable, parts
from .inspection import Inspection, check_half_plane, size_doubts
from .labels import grid_of
from .layers.forecast import LayerForecast
from .layers.placement import graded_for_currents, outline_of, with_forecast_layers
from .readers.files import KEY, read_mesh_file


def as_given(cell: Cell) -> Grid:
    """The grid of a `FiredrakeMesh`, with no cell changed."""
    geometry = cell.geometry
    assert isinstance(geometry, FiredrakeMesh)
    mesh = geometry.mesh
    if not hasattr(mesh, "topological_dimension"):
        raise InputError("geometry.mesh", "must be a Firedrake mesh")
    if mesh.topological_dimension != mesh.geometric_dimension:
        raise InputError("geometry.mesh", "must fill its space, and not be a surface or a curve")
    markers: dict[str, Marker] = {str(marker): marker for marker in boundary_markers(mesh)}
    if mesh.extruded:
        markers |= {"top": "top", "bottom": "bottom"}
    for name, marker in geometry.names.items():
        several: list[int | str] = (
            [marker] if isinstance(marker, str) else np.ravel(marker).tolist()
        )
        for each in several:
            require_boundary(str(each), markers)
        markers[name] = (
            markers[marker] if isinstance(marker, str) else sorted(set(map(int, several)))
        )
    named: dict[Marker, str] = {}
    for name in [k for k in cell.boundaries if k in markers or k not in cell.solids]:
        require_boundary(name, markers)
        for part in parts(markers[name]):
            if (other := named.setdefault(part, name)) != name:
                raise InputError(f"boundary.{name}", f"overlaps the boundary {other!r}")
    logical = straight_twin(mesh) if is_refinable(mesh) else mesh
    grid = Grid(mesh, logical, geometry.unit, markers, int(geometry.axisymmetric))
    if geometry.axisymmetric:
        check_half_plane(grid.dimension, grid.bounds()[0, 0], grid.extent())
    return grid


def users_grid(
    cell: Cell, numerics: Numerics, settings: Sequence[Setting], shortest: float, comm: Comm
) -> tuple[Grid, LayerForecast | None, list[str]]:
    """With the forecast that its layers follow, if it has any, and remarks on how it was read."""
    geometry = cell.geometry
    assert isinstance(geometry, MeshFile | FiredrakeMesh)
    given, contents, wants_layers = None, None, not numerics.cells
    if isinstance(geometry, FiredrakeMesh):
        given, wants_layers = as_given(cell), wants_layers and numerics.estimate_error
        if not can_gather(geometry.mesh):
            for name in cell.regions:
                raise InputError(
                    f"region.{name}",
                    "regions need a mesh that is not extruded, and fits on one rank",
                )
            _warn(size_doubts(cell, given.unit, given.extent()))
            return given, None, []
        contents = gathered(geometry.mesh)

    def inspect() -> tuple[Inspection, list[str]]:
        if isinstance(geometry, MeshFile):
            read = read_mesh_file(Path(geometry.path))
            _require_known_numbers(read, cell)
            return Inspection(grouped(read, KEY), cell, KEY), list(read.notes)
        assert contents is not None and given is not None
        names = {k: frozenset(map(int, parts(marker))) for k, marker in given.markers.items()}
        found = replace(grouped(contents, "geometry.mesh"), names=names)
        return Inspection(found, cell, "geometry.mesh"), []

    inspection, notes = on_root(comm, inspect, share=False) or (None, [])
    _warn(comm.bcast(inspection and notes + inspection.doubts))
    forecast = None
    if wants_layers:
        outline = on_root(comm, lambda: outline_of(inspection.found, cell))
        forecast = LayerForecast(cell, outline, settings)

    def refine() -> GroupedMesh:
        found = inspection.found
        if forecast is None:
            return found
        found = graded_for_currents(found, cell) if math.isfinite(shortest) else found
        return with_forecast_layers(found, numerics, forecast, settings, shortest)

    found = on_root(comm, refine, share=False)
    remarks = comm.bcast(inspection and _remarks(inspection, found))
    is_same = inspection and found is inspection.found and not inspection.is_reconnected
    if given and not cell.regions and comm.bcast(is_same):
        return given, forecast, remarks
    return grid_of(found, cell, comm), forecast, remarks


def _require_known_numbers(read: Contents, cell: Cell) -> None:
    for name in cell.boundaries if read.lacks_numbers else ():
        if name.isdecimal() and name not in read.names.values() and name not in cell.regions:
            raise InputError(
                f"boundary.{name}",
                "Netgen does not save the bc numbers of a 2D mesh, so this one may mean another "
                'boundary. Give names to its bcs, such as bc="wall". Or use segment1, segment2 and '
                "so on, which count the lines in the order that they were drawn",
            )


def _warn(doubts: Sequence[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, CaseWarning, stacklevel=1)


def _remarks(inspection: Inspection, final: GroupedMesh) -> list[str]:
    found, remarks = inspection.found, []
    if found.axes != "xyz"[: len(found.axes)]:
        taken = " and ".join("xyz"[: len(found.axes)])
        remarks.append(f"the file's {' and '.join(found.axes)} taken as {taken}")
    remarks += [f"periodic along {shift}" for shift in inspection.periodic]
    if added := len(final.mesh.cells) - len(found.mesh.cells):
        remarks.append(f"{added:,} cells added in the layers")
    return remarks
