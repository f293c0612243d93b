"""Grids from users' meshes: read or gathered on rank 0, checked, given layers, and distributed."""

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
from ..internals import boundary_markers, straight_copy
from ..parallel import Comm, on_root
from .arrays.elements import Contents
from .arrays.grouped import GroupedMesh, grouped
from .arrays.transfer import can_gather, gathered
from .grid import Grid, Marker, is_refinable, parts
from .labels import grid_of
from .layers.forecast import LayerForecast
from .layers.placement import graded, outline_of
from .readers.files import KEY, read_mesh_file
from .repair.inspection import Inspection, check_half_plane, size_warnings

MESH_KEY = "geometry.mesh"


def as_given(cell: Cell) -> Grid:
    """Return the grid of a `FiredrakeMesh`, with no cell changed."""
    geometry = cell.geometry
    assert isinstance(geometry, FiredrakeMesh)
    mesh = geometry.mesh
    if not hasattr(mesh, "topological_dimension"):
        raise InputError(MESH_KEY, "must be a Firedrake mesh")
    if mesh.topological_dimension != mesh.geometric_dimension:
        raise InputError(MESH_KEY, "must fill its space, and not be a surface or a curve")
    markers: dict[str, Marker] = {str(marker): marker for marker in boundary_markers(mesh)}
    if mesh.extruded:
        markers |= {"top": "top", "bottom": "bottom"}
    for name, marker in geometry.names.items():
        several = np.ravel(marker).tolist()
        for each in several:
            require_boundary(str(each), markers)
        markers[name] = markers[marker] if isinstance(marker, str) else sorted({*map(int, several)})
    named: dict[Marker, str] = {}
    for name in [k for k in cell.boundaries if k in markers or k not in cell.solids]:
        require_boundary(name, markers)
        for part in parts(markers[name]):
            if (other := named.setdefault(part, name)) != name:
                raise InputError(f"boundary.{name}", f"overlaps the boundary {other!r}")
    logical = straight_copy(mesh) if is_refinable(mesh) else mesh
    grid = Grid(mesh, logical, geometry.unit, markers, int(geometry.axisymmetric))
    if geometry.axisymmetric:
        check_half_plane(grid.dimension, grid.bounds()[0, 0], grid.extent())
    return grid


def users_grid(
    cell: Cell, numerics: Numerics, settings: Sequence[Setting], diffusion_length: float, comm: Comm
) -> tuple[Grid, LayerForecast | None, list[str]]:
    """Return the grid, the forecast that any layers follow, and remarks on how it was read."""
    given, contents = None, None
    wants_layers = not numerics.cells
    if isinstance(cell.geometry, FiredrakeMesh):
        given = as_given(cell)
        wants_layers &= numerics.estimate_error
        if not can_gather(given.mesh):
            if cell.regions:
                raise InputError(
                    f"region.{next(iter(cell.regions))}",
                    "regions need a mesh that is not extruded, and fits on one rank",
                )
            _warn(size_warnings(cell, given.unit, given.extent()))
            return given, None, []
        contents = gathered(given.mesh)

    inspection = on_root(comm, lambda: _inspected(cell, given, contents), share=False)
    _warn(comm.bcast(inspection and inspection.warnings))
    whole = inspection.whole if inspection else None
    forecast = None
    if wants_layers:
        outline = on_root(comm, lambda: outline_of(inspection.whole, cell))
        forecast = LayerForecast(cell, outline, settings, diffusion_length)
        whole = on_root(comm, lambda: graded(inspection.whole, numerics, forecast), share=False)
    remarks = comm.bcast(whole and _remarks(inspection, whole))
    is_same = inspection and whole is inspection.whole and not inspection.is_reconnected
    if given and not cell.regions and comm.bcast(is_same):
        return given, forecast, remarks
    return grid_of(whole, cell, comm), forecast, remarks


def _inspected(cell: Cell, given: Grid | None, contents: Contents | None) -> Inspection:
    """Check and repair the `contents` gathered from a `given` grid, or else the cell's file."""
    if given and contents:
        names = {k: frozenset(map(int, parts(marker))) for k, marker in given.markers.items()}
        return Inspection(replace(grouped(contents, MESH_KEY), names=names), cell, MESH_KEY)
    assert isinstance(cell.geometry, MeshFile)
    contents = read_mesh_file(Path(cell.geometry.path))
    if contents.lacks_numbers:
        _require_known_numbers(contents, cell)
    return Inspection(grouped(contents, KEY), cell, KEY, contents.notes)


def _require_known_numbers(read: Contents, cell: Cell) -> None:
    """Refuse boundaries that go by number, in a file that has lost its author's numbers."""
    for name in cell.boundaries:
        if name.isdecimal() and name not in read.names.values() and name not in cell.regions:
            raise InputError(
                f"boundary.{name}",
                "Netgen does not save the bc numbers of a 2D mesh, so this one may mean another "
                'boundary. Give names to its bcs, such as bc="wall". Or use segment1, segment2 and '
                "so on, which count the lines in the order that they were drawn",
            )


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, CaseWarning, stacklevel=1)


def _remarks(inspection: Inspection, final: GroupedMesh) -> list[str]:
    whole = inspection.whole
    remarks = []
    if whole.axes != (usual := "xyz"[: len(whole.axes)]):
        remarks.append(f"the file's {' and '.join(whole.axes)} taken as {' and '.join(usual)}")
    remarks += [f"periodic along {shift}" for shift in inspection.periodic]
    if added := len(final.mesh.cells) - len(whole.mesh.cells):
        remarks.append(f"{added:,} cells added in the layers")
    return remarks
