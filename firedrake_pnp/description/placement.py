"""Whether a cell's regions fit its built-in shape. A user's mesh is checked when it is read."""

from itertools import groupby
from typing import TYPE_CHECKING

from ..errors import InputError
from .geometry.shapes import Shape

if TYPE_CHECKING:
    from .cell import Cell

DRY_RESERVOIR = "is a reservoir, but touches only a solid, which no ion can cross"
NO_ELECTROLYTE = "all of the cell is solid, with no room for the electrolyte"


def check_regions(cell: "Cell") -> None:
    shape = cell.geometry
    if not isinstance(shape, Shape):
        for name, region in cell.regions.items():
            if (region.start, region.stop) != (None, None):
                raise InputError(f"region.{name}", "start and stop are for 1D shapes, not meshes")
    elif shape.dimension == 1:
        _check_line(cell, shape)
    else:
        for name in cell.regions:
            raise InputError(
                f"region.{name}",
                "the geometry has no such region. Regions are a mesh file's volumes, or spans of a "
                "1D shape",
            )


def _check_line(cell: "Cell", shape: Shape) -> None:
    runs = [(k, list(run)) for k, run in groupby(cell.stretches, lambda s: s.region in cell.solids)]
    pieces = [(run[0].start, run[-1].stop) for is_solid, run in runs if not is_solid]
    if not pieces:
        raise InputError(f"region.{next(iter(cell.solids))}", NO_ELECTROLYTE)
    for name, boundary in cell.boundaries.items():
        if name not in shape.areas and boundary.is_conductor:
            raise InputError(f"boundary.{name}", "is a solid's face, which can only be a wall")
        if not cell.wetted(name) and (name in cell.reservoirs or name not in shape.areas):
            cause = DRY_RESERVOIR if name in cell.reservoirs else "has no face on the electrolyte"
            raise InputError(f"boundary.{name}", cause)
    openings = {x for name in cell.reservoirs for x in cell.wetted(name)}
    for start, stop in pieces if len(pieces) > 1 else ():
        if not openings & {start, stop}:
            raise InputError(
                f"region.{next(iter(cell.solids))}",
                f"seals off the electrolyte from {start:g} to {stop:g} m, which has no reservoir",
            )
