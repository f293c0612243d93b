"""The shapes of cells, with lengths in metres."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

from ..errors import InputError
from . import checks

SIDES = ("left", "right", "bottom", "top", "front", "back")


def _length(key: str, value: float) -> float:
    return checks.positive(key, value, 1e-13, 1e6)


class Shape:
    """A geometry that the program meshes by itself.

    `areas` (of each boundary) and `volume` omit the same factor, such as 2π.
    """

    dimension: ClassVar[int]

    @property
    def extent(self) -> float:
        """The largest distance across the electrolyte."""
        raise NotImplementedError

    @property
    def areas(self) -> dict[str, float]:
        raise NotImplementedError

    @property
    def volume(self) -> float:
        raise NotImplementedError

    @property
    def unit(self) -> float:
        """The length unit of the mesh's coordinates: nm, µm, mm or m."""
        return float(f"1e{min(max(3 * math.floor(math.log10(self.extent) / 3), -9), 0)}")


@dataclass(frozen=True)
class Interval(Shape):
    """From `left`, at x = 0, to `right`."""

    length: float
    dimension = 1

    def __post_init__(self) -> None:
        _length("length", self.length)

    @property
    def extent(self) -> float:
        return self.length

    volume = extent

    @property
    def areas(self) -> dict[str, float]:
        return {"left": 1.0, "right": 1.0}


@dataclass(frozen=True)
class Shell(Shape):
    """The space between `inner` and `outer`."""

    inner_radius: float
    outer_radius: float
    power: ClassVar[int] = 1

    def __post_init__(self) -> None:
        _length("outer_radius", self.outer_radius)
        if self.inner_radius != 0:
            _length("inner_radius", self.inner_radius)
        if self.extent < 1e-9 * self.outer_radius:
            raise InputError("inner_radius", "must be less than outer_radius")

    @property
    def extent(self) -> float:
        return self.outer_radius - self.inner_radius

    @property
    def areas(self) -> dict[str, float]:
        radii = {"inner": self.inner_radius, "outer": self.outer_radius}
        return {name: radius**self.power for name, radius in radii.items() if radius}

    @property
    def volume(self) -> float:
        power = self.power + 1
        return (self.outer_radius**power - self.inner_radius**power) / power


@dataclass(frozen=True)
class Cylinder(Shell):
    """Radial and 1D. An `inner_radius` of 0 makes a pore, which has no `inner` boundary."""

    dimension = 1


@dataclass(frozen=True)
class Sphere(Shell):
    """Radial and 1D. An `inner_radius` of 0 makes a cavity, which has no `inner` boundary."""

    dimension = 1
    power = 2


@dataclass(frozen=True)
class Annulus(Shell):
    """2D, with curved edges. The inner circle's centre is at x = `offset`."""

    _: KW_ONLY
    offset: float = 0.0
    dimension = 2

    def __post_init__(self) -> None:
        _length("inner_radius", self.inner_radius)
        super().__post_init__()
        if self.extent - abs(checks.number("offset", self.offset)) < 1e-3 * self.outer_radius:
            raise InputError(
                "offset" if self.offset else "inner_radius",
                "the gap between the circles must be at least 0.001 of outer_radius; "
                "a radial `cylinder` has no such limit",
            )


@dataclass(frozen=True)
class Patch:
    """Part of a `side`, from `start` to `stop` in the side's own coordinates (x, y, z order)."""

    side: str
    start: Sequence[float]
    stop: Sequence[float]

    def __post_init__(self) -> None:
        for key in ("start", "stop"):
            value = getattr(self, key)
            values = checks.sequence(key, [value] if isinstance(value, int | float) else value, 2)
            checks.settle(self, **{key: tuple(checks.number(key, each) for each in values)})

    @property
    def axis(self) -> int:
        return SIDES.index(self.side) // 2

    @property
    def spans(self) -> dict[int, tuple[float, float]]:
        """Its range along each axis that lies in the side."""
        axes = [axis for axis in range(len(self.start) + 1) if axis != self.axis]
        return dict(zip(axes, zip(self.start, self.stop, strict=True), strict=True))


@dataclass(frozen=True)
class Cuboid(Shape):
    """Has a corner at the origin. Each patch is a boundary of its own, cut out of its side."""

    size: Sequence[float]
    _: KW_ONLY
    patches: Mapping[str, Patch] = field(default_factory=dict)

    def __post_init__(self) -> None:
        size = checks.sequence("size", self.size, self.dimension, least=self.dimension)
        checks.settle(self, size=tuple(_length("size", each) for each in size))
        checks.settle(self, patches=dict(checks.sequence("patches", self.patches.items(), 200, 0)))
        for name, patch in self.patches.items():
            self._check_patch(name, patch)

    def _check_patch(self, name: str, patch: Patch) -> None:
        key = f"patches.{name}"
        checks.name(key, name)
        if name in SIDES:
            raise InputError(key, "a patch cannot take the name of a side")
        checks.choice(f"{key}.side", patch.side, self.sides)
        if not len(patch.start) == len(patch.stop) == self.dimension - 1:
            raise InputError(key, f"start and stop need {self.dimension - 1} coordinate(s) each")
        for axis, (start, stop) in patch.spans.items():
            slack = 1e-9 * self.size[axis]
            if not 0 <= start < stop - 10 * slack or stop > self.size[axis] + slack:
                raise InputError(key, "must lie within its side, with start below stop")
        for other_name, other in self.patches.items():
            if other_name == name:
                break
            if other.side == patch.side and all(
                min(stop, other.spans[axis][1]) - max(start, other.spans[axis][0])
                > 1e-9 * self.size[axis]
                for axis, (start, stop) in patch.spans.items()
            ):
                raise InputError(key, f"overlaps the patch {other_name!r}")

    @property
    def sides(self) -> Sequence[str]:
        return SIDES[: 2 * self.dimension]

    @property
    def extent(self) -> float:
        return max(self.size)

    @property
    def volume(self) -> float:
        return math.prod(self.size)

    @property
    def areas(self) -> dict[str, float]:
        areas = {side: self.volume / self.size[SIDES.index(side) // 2] for side in self.sides}
        for name, patch in self.patches.items():
            areas[name] = math.prod(stop - start for start, stop in patch.spans.values())
            areas[patch.side] -= areas[name]
        return areas


@dataclass(frozen=True)
class Rectangle(Cuboid):
    """If `axisymmetric`, x is the radius and `left` is the axis, which is no boundary."""

    _: KW_ONLY
    axisymmetric: bool = False
    dimension = 2

    @property
    def sides(self) -> Sequence[str]:
        return SIDES[int(self.axisymmetric) : 4]


@dataclass(frozen=True)
class Box(Cuboid):
    """`left` and `right` bound x, `bottom` and `top` y, `front` and `back` z."""

    dimension = 3


@dataclass(frozen=True)
class Channel(Cuboid):
    """A slit between `bottom` and `top`, periodic along x."""

    dimension = 2

    def __post_init__(self) -> None:
        if self.patches:
            raise InputError("patches", "a channel has none; use a rectangle")
        super().__post_init__()

    @property
    def sides(self) -> Sequence[str]:
        return SIDES[2:4]


@dataclass(frozen=True)
class MeshFile:
    """A Gmsh (.msh) or Netgen (.vol, .vol.gz) mesh with coordinates in `unit` metres.

    If `axisymmetric`, it is 2D and x is the radius.
    """

    path: str | os.PathLike[str]
    unit: float
    _: KW_ONLY
    axisymmetric: bool = False

    def __post_init__(self) -> None:
        checks.settle(self, path=os.fspath(self.path), unit=_length("unit", self.unit))


@dataclass(frozen=True)
class FiredrakeMesh:
    """Any Firedrake mesh, with coordinates in `unit` metres. `names` maps to its markers."""

    mesh: Any
    unit: float = 1.0
    _: KW_ONLY
    names: Mapping[str, int | str | Sequence[int]] = field(default_factory=dict)
    axisymmetric: bool = False

    def __post_init__(self) -> None:
        _length("unit", self.unit)


Geometry = Shape | MeshFile | FiredrakeMesh
