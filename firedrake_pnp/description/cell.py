"""A cell: an electrolyte in a geometry, with its boundaries."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field

from ..errors import InputError, suggestion
from . import checks
from .boundaries import Boundary, ChargedWall, Electrode, Reservoir
from .electrolyte import Electrolyte
from .geometry import Geometry, Shape


@dataclass(frozen=True)
class Cell:
    """With a `Reservoir` the cell is open. A closed one keeps its mean `amounts` or `fractions`."""

    electrolyte: Electrolyte
    geometry: Geometry
    boundaries: Mapping[str, Boundary] = field(default_factory=dict)
    _: KW_ONLY
    conserve: str = "amounts"

    def __post_init__(self) -> None:
        if not isinstance(self.geometry, Geometry):
            raise InputError("geometry", "must be a shape, a MeshFile or a FiredrakeMesh")
        named = checks.sequence("boundary", self.boundaries.items(), 200, least=0)
        checks.settle(self, boundaries={str(name): boundary for name, boundary in named})
        checks.choice("cell.conserve", self.conserve, ["amounts", "fractions"])
        for name, boundary in self.boundaries.items():
            checks.name("boundary", name)
            if not isinstance(boundary, Boundary):
                raise InputError(f"boundary.{name}", "must be Electrode, ChargedWall or Reservoir")
            if isinstance(self.geometry, Shape):
                require_boundary(name, self.geometry.areas)
        if self.is_open and not self.is_neutral:
            raise InputError(
                "electrolyte.ions",
                "the bulk is not neutral: charge × concentration adds up to "
                f"{self.net_concentration / 1000:.4g} mol/L, and a reservoir needs 0",
            )
        if self.is_floating and self.conserve == "fractions":
            raise InputError(
                "cell.conserve",
                "'fractions' overdetermines a closed cell with no electrode; use 'amounts'",
            )
        if self.is_floating and not any(ion.charge for ion in self.electrolyte.ions):
            raise InputError("boundary", "with no ions the cell needs an electrode or a reservoir")

    @property
    def electrodes(self) -> dict[str, Electrode]:
        return {k: v for k, v in self.boundaries.items() if isinstance(v, Electrode)}

    @property
    def walls(self) -> dict[str, ChargedWall]:
        return {k: v for k, v in self.boundaries.items() if isinstance(v, ChargedWall)}

    @property
    def reservoirs(self) -> list[str]:
        return [k for k, v in self.boundaries.items() if isinstance(v, Reservoir)]

    @property
    def surfaces(self) -> list[str]:
        """The boundaries that carry charge."""
        return [name for name in self.boundaries if name not in self.reservoirs]

    @property
    def is_open(self) -> bool:
        return bool(self.reservoirs)

    @property
    def is_floating(self) -> bool:
        """Whether nothing fixes the potential's constant."""
        return not self.is_open and not self.electrodes

    @property
    def net_concentration(self) -> float:
        return sum(ion.charge * ion.concentration for ion in self.electrolyte.ions)

    @property
    def gross_concentration(self) -> float:
        return sum(abs(ion.charge) * ion.concentration for ion in self.electrolyte.ions)

    @property
    def is_neutral(self) -> bool:
        return abs(self.net_concentration) <= 1e-9 * self.gross_concentration


def require_boundary(name: str, known: Iterable[str]) -> None:
    if name not in known:
        raise InputError(
            f"boundary.{name}", f"the geometry has no such boundary; {suggestion(name, known)}"
        )
