"""Where regions and boundaries lie in a built-in shape. A user's mesh is checked as it is read."""

from collections.abc import Mapping
from itertools import groupby

from ...errors import InputError
from ..boundaries.boundary import Boundary
from ..boundaries.reservoir import Reservoir
from .region import Region, stretches
from .shapes import Geometry, Shape

DRY_RESERVOIR = "is a reservoir, but touches only a solid, which no ion can cross"
NO_ELECTROLYTE = "all of the cell is solid, with no room for the electrolyte"


class Segment:
    """A 1D shape with its regions. `stretches` has its parts in order, and `solids` their names."""

    def __init__(self, shape: Geometry, regions: Mapping[str, Region]) -> None:
        assert isinstance(shape, Shape)
        self.shape, self.stretches = shape, stretches(*shape.ends, regions)
        self.solids = [name for name, region in regions.items() if region.solid]

    def wetted(self, name: str) -> dict[float, int]:
        """Return where a boundary meets the electrolyte, and to which side that lies, as ±1."""
        parts, faces = self.stretches, dict[float, int]()
        # Beyond each end lies the boundary that is there, as a solid would.
        ends = dict(zip(self.shape.end_names, (-1, len(parts)), strict=True))
        own = [index for index, part in enumerate(parts) if part.region == name]
        for index in [ends[name]] if name in self.shape.areas else own:
            for side in (-1, 1):
                if 0 <= index + side < len(parts) and parts[index + side].region not in self.solids:
                    beside = parts[index + side]
                    faces[beside.start if side > 0 else beside.stop] = side
        return faces


def check_regions(
    shape: Geometry, regions: Mapping[str, Region], boundaries: Mapping[str, Boundary]
) -> None:
    """Refuse regions that the geometry cannot have, or that cut a boundary off."""
    if not isinstance(shape, Shape):
        for name, region in regions.items():
            if (region.start, region.stop) != (None, None):
                raise InputError(f"region.{name}", "start and stop are for 1D shapes, not meshes")
    elif shape.dimension == 1:
        _check_line(Segment(shape, regions), boundaries)
    elif regions:
        raise InputError(
            f"region.{next(iter(regions))}",
            "the geometry has no such region. Regions are a mesh file's volumes, or spans of a "
            "1D shape",
        )


def _check_line(line: Segment, boundaries: Mapping[str, Boundary]) -> None:
    """Refuse solids that leave no electrolyte, or cut a boundary or a piece of it off."""
    runs = [(k, list(run)) for k, run in groupby(line.stretches, lambda s: s.region in line.solids)]
    pieces = [(run[0].start, run[-1].stop) for is_solid, run in runs if not is_solid]
    if not pieces:
        raise InputError(f"region.{line.solids[0]}", NO_ELECTROLYTE)
    reservoirs = [name for name, each in boundaries.items() if isinstance(each, Reservoir)]
    for name, boundary in boundaries.items():
        is_face = name not in line.shape.areas
        if is_face and boundary.is_conductor:
            raise InputError(f"boundary.{name}", "is a solid's face, which can only be a wall")
        if not line.wetted(name) and (name in reservoirs or is_face):
            cause = DRY_RESERVOIR if name in reservoirs else "has no face on the electrolyte"
            raise InputError(f"boundary.{name}", cause)
    openings = {x for name in reservoirs for x in line.wetted(name)}
    for start, stop in pieces:
        if len(pieces) > 1 and not openings & {start, stop}:
            raise InputError(
                f"region.{line.solids[0]}",
                f"seals off the electrolyte from {start:g} to {stop:g} m, which has no reservoir",
            )
