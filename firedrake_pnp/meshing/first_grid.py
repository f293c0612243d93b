"""The first grid of a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..description.cell import Cell
from ..description.geometry.shapes import Annulus, Channel, Cuboid, Hemispherical, Shape
from ..description.numerics import Numerics
from ..description.regimes import is_driven
from ..description.schema import checks
from ..description.schema.parameters import Setting
from ..errors import InputError
from ..parallel import Comm
from .grid import Grid
from .labels import grid_of, parted_at_conductors
from .layers.forecast import Dimensions, LayerForecast, Spacing
from .layers.placement import graded_for_currents, graded_round, outline_of, with_forecast_layers
from .memory import bytes_available, bytes_needed
from .overview import overview
from .shapes.annulus import annulus_grid
from .shapes.cuboid import count_cells, graded_axes, tensor_grid, uniform_axes
from .shapes.hemispheres import rim_radii, sketched
from .shapes.patched import coarse_mesh
from .users_mesh import users_grid

MOST_ACROSS = 200


@dataclass(frozen=True, eq=False)
class FirstGrid:
    """`forecast` is what the grid was graded by, if it was."""

    grid: Grid
    forecast: LayerForecast | None
    overview: dict[str, Any]


def build_grid(
    cell: Cell,
    numerics: Numerics,
    settings: Sequence[Setting],
    comm: Comm,
    diffusion_length: float = math.inf,
) -> FirstGrid:
    """A grid for all `settings`. Dynamics give the shortest `diffusion_length` to resolve."""
    geometry, forecast = cell.geometry, None
    remarks: list[str] = []
    if not isinstance(geometry, Shape):
        grid, forecast, remarks = users_grid(cell, numerics, settings, diffusion_length, comm)
    elif isinstance(geometry, Hemispherical):
        grid, forecast = _hemispherical_grid(
            geometry, cell, numerics, settings, diffusion_length, comm
        )
    elif numerics.cells:
        grid = _uniform_grid(geometry, cell, numerics, math.isfinite(diffusion_length), comm)
    elif isinstance(geometry, Cuboid) and geometry.patches and geometry.dimension == 2:
        grid, forecast = _patched_grid(geometry, cell, numerics, settings, diffusion_length, comm)
    else:
        forecast = LayerForecast(cell, Dimensions.of(geometry, cell), settings)
        lengths = forecast.lengths(settings, diffusion_length)
        spacing = _spacing(geometry, numerics, math.isfinite(diffusion_length))
        if isinstance(geometry, Annulus):
            grid = annulus_grid(geometry, lengths, spacing, comm)
        else:
            grid = tensor_grid(geometry, cell, graded_axes(geometry, cell, lengths, spacing), comm)
    return FirstGrid(grid, forecast, overview(cell, grid, remarks))


def _hemispherical_grid(
    shape: Hemispherical,
    cell: Cell,
    numerics: Numerics,
    settings: Sequence[Setting],
    shortest: float,
    comm: Comm,
) -> tuple[Grid, LayerForecast | None]:
    """Its first mesh is small, so every rank makes it."""
    if (numerics.cells or 0) > MOST_ACROSS:
        raise InputError("numerics.cells", f"is over the limit of {MOST_ACROSS} for this shape")
    sketch = sketched(shape, numerics.cells)
    found, forecast = parted_at_conductors(sketch.mesh(), cell), None
    if not numerics.cells:
        forecast = LayerForecast(cell, outline_of(found, cell), settings)
        has_layer = any(is_driven(cell, name, settings) for name in cell.surfaces)
        layer = forecast.debye if has_layer or cell.electrodes else math.inf
        radii = rim_radii(shape, numerics.tolerance_in(2), layer)
        found = graded_round(sketch.mesh(), sketch.rim_vertices(), radii)
        found = parted_at_conductors(found, cell)
        found = with_forecast_layers(found, _unlimited(numerics), forecast, settings, shortest)
    return grid_of(found if comm.rank == 0 else None, cell, comm), forecast


def _patched_grid(
    shape: Cuboid,
    cell: Cell,
    numerics: Numerics,
    settings: Sequence[Setting],
    shortest: float,
    comm: Comm,
) -> tuple[Grid, LayerForecast]:
    forecast = LayerForecast(cell, Dimensions.of(shape, cell), settings)
    found = coarse_mesh(shape, forecast.debye)
    found = graded_for_currents(found, cell) if math.isfinite(shortest) else found
    found = with_forecast_layers(found, _unlimited(numerics), forecast, settings, shortest)
    return grid_of(found if comm.rank == 0 else None, cell, comm), forecast


def _unlimited(numerics: Numerics) -> Numerics:
    """A shape gets all of its layers, since the estimate does not look for hidden ones in it."""
    return replace(numerics, max_unknowns=10**12)


def _spacing(shape: Shape, numerics: Numerics, is_dynamic: bool) -> Spacing:
    """Sized so that the fields, and not only the charge, come out near the tolerance."""
    degree = numerics.degree_on(shape, shape.dimension)
    tolerance = numerics.tolerance_in(shape.dimension)
    fineness = (degree + (shape.dimension - 1) / 2) * tolerance ** (1 / (degree + 1))
    # Beyond this, refinement where the estimate asks for it is the cheaper way.
    fineness = min(max(fineness, 0.1 ** (2 / degree)), 1.0)
    if isinstance(shape, Annulus):
        # Its layers are cheap, and these are fine enough for the field's gradient too.
        fineness = min(fineness, max(2.6 * tolerance ** (1 / degree), 0.25))
    if isinstance(shape, Channel):
        # Nothing varies along it, which pays for finer cells across.
        return Spacing(0.4 * fineness, 1 / 3)
    if shape.dimension == 1 and is_dynamic:
        # Up to nine decades lie between a double layer and a cell, and diffusion is smooth in each.
        return Spacing(fineness, min(fineness / 5, 1 / 6), spread=1.4)
    return Spacing(fineness, {1: 1 / 8, 2: 1 / 6, 3: 1 / 3}[shape.dimension])


def _uniform_grid(
    shape: Shape, cell: Cell, numerics: Numerics, has_transport: bool, comm: Comm
) -> Grid:
    cells, dimension = numerics.cells or 0, shape.dimension
    count = count_cells([cells] * shape.dimension)
    if isinstance(shape, Annulus):
        count = round(15 * shape.volume * (cells / (shape.extent - abs(shape.offset))) ** 2)
    if count > checks.MAX_CELLS:
        raise InputError(
            "numerics.cells", f"makes {count:.3g} cells, over the limit of {checks.MAX_CELLS:.3g}"
        )
    nodes = count / math.factorial(dimension) * numerics.degree_on(shape, dimension) ** dimension
    fields = 1 + has_transport * len(cell.electrolyte.species)
    needed, available = (
        bytes_needed(nodes * fields, dimension, has_transport),
        bytes_available(comm),
    )
    # The figure is rough, and far less will do without an error estimate.
    if needed > (2 if numerics.estimate_error else 8) * available:
        raise InputError(
            "numerics.cells",
            f"makes {count:.3g} cells, which need about {needed / 1e9:.3g} GB of memory where "
            f"{available / 1e9:.3g} GB are available. Lower it, or leave it out for a graded mesh",
        )
    if isinstance(shape, Annulus):
        return annulus_grid(shape, {}, cells, comm)
    return tensor_grid(shape, cell, uniform_axes(shape, cell, cells), comm)
