"""The first grid of a run."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..description import checks
from ..description.cell import Cell, require_boundary
from ..description.geometry import Annulus, Channel, FiredrakeMesh, MeshFile, Shape
from ..description.requests import Numerics
from ..description.scales import Setting
from ..errors import InputError
from ..parallel import Comm
from .annulus import annulus_grid
from .cuboid import count_cells, graded_axes, tensor_grid, uniform_axes
from .files import file_grid
from .grading import Forecast, Spacing
from .grid import Grid, Marker, is_refinable, parts, straight_twin


def build_grid(
    cell: Cell,
    numerics: Numerics,
    settings: Sequence[Setting],
    comm: Comm,
    diffusion_length: float = math.inf,
) -> Grid:
    """A grid for all `settings`. Dynamics give the shortest `diffusion_length` to resolve."""
    geometry = cell.geometry
    if isinstance(geometry, Shape):
        if numerics.cells:
            return _uniform_grid(geometry, numerics.cells, comm)
        lengths = Forecast(cell, geometry).lengths(settings, diffusion_length)
        spacing = _spacing(geometry, numerics, math.isfinite(diffusion_length))
        if isinstance(geometry, Annulus):
            return annulus_grid(geometry, lengths, spacing, comm)
        return tensor_grid(geometry, graded_axes(geometry, lengths, spacing), comm)
    grid = file_grid(geometry, comm) if isinstance(geometry, MeshFile) else _users_grid(geometry)
    _check_users_grid(cell, grid)
    return grid


def _spacing(shape: Shape, numerics: Numerics, is_dynamic: bool) -> Spacing:
    """Sized so that the fields, and not only the charge, come out near the tolerance."""
    chosen = numerics.resolved(shape, shape.dimension)
    degree, tolerance = chosen.degree, chosen.tolerance
    fineness = (degree + (shape.dimension - 1) / 2) * tolerance ** (1 / (degree + 1))
    # Beyond this, refinement where the estimate asks for it is the cheaper way.
    fineness = min(max(fineness, 0.1 ** (2 / degree)), 1.0)
    if isinstance(shape, Annulus):
        # Its layers are cheap, and these are fine enough for the field's gradient too.
        fineness = min(fineness, max(2.6 * tolerance ** (1 / degree), 0.25))
    if isinstance(shape, Channel):
        # Nothing varies along it, which pays for finer cells across.
        return Spacing(0.4 * fineness, 1 / 3)
    widest = {1: 1 / 24 if is_dynamic else 1 / 8, 2: 1 / 6, 3: 1 / 3}[shape.dimension]
    return Spacing(fineness, widest)


def _uniform_grid(shape: Shape, cells: int, comm: Comm) -> Grid:
    count = count_cells([cells] * shape.dimension)
    if isinstance(shape, Annulus):
        count = round(15 * shape.volume * (cells / (shape.extent - abs(shape.offset))) ** 2)
    if count > checks.MAX_CELLS:
        raise InputError(
            "numerics.cells", f"makes {count:.3g} cells, over the limit of {checks.MAX_CELLS:.3g}"
        )
    if isinstance(shape, Annulus):
        return annulus_grid(shape, {}, cells, comm)
    return tensor_grid(shape, uniform_axes(shape, cells), comm)


def _users_grid(geometry: FiredrakeMesh) -> Grid:
    mesh = geometry.mesh
    if not hasattr(mesh, "topological_dimension"):
        raise InputError("geometry.mesh", "must be a Firedrake mesh")
    if mesh.topological_dimension != mesh.geometric_dimension:
        raise InputError("geometry.mesh", "must fill its space, and not be a surface or a curve")
    markers: dict[str, Marker] = {str(m): int(m) for m in mesh.exterior_facets.unique_markers}
    if mesh.extruded:
        markers |= {"top": "top", "bottom": "bottom"}
    for name, marker in geometry.names.items():
        several: list[Any] = [marker] if isinstance(marker, str) else np.ravel(marker).tolist()
        for each in several:
            require_boundary(str(each), markers)
        markers[name] = markers[marker] if isinstance(marker, str) else sorted(set(several))
    logical = straight_twin(mesh) if is_refinable(mesh) else mesh
    return Grid(mesh, logical, geometry.unit, markers, int(geometry.axisymmetric))


def _check_users_grid(cell: Cell, grid: Grid) -> None:
    named: dict[Marker, str] = {}
    for name in cell.boundaries:
        require_boundary(name, grid.markers)
        for part in parts(grid.markers[name]):
            if (other := named.setdefault(part, name)) != name:
                raise InputError(f"boundary.{name}", f"overlaps the boundary {other!r}")
    if grid.radial_power and (grid.dimension != 2 or grid.bounds()[0, 0] < -1e-9 * grid.extent()):
        raise InputError("geometry.axisymmetric", "needs a 2D mesh with x, the radius, at least 0")
