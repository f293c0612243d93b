"""What to compute for a cell, and how accurately."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import pairwise
from typing import Any

from ..errors import InputError
from . import checks
from .boundaries import MAX_VOLTS
from .cell import Cell
from .electrolyte import checked_bulk_modulus
from .geometry import Annulus, Geometry


@dataclass(frozen=True)
class Numerics:
    """Choices that change the cost and accuracy, not the model. None means automatic."""

    _: KW_ONLY
    formulation: str = "full"
    degree: int | None = None
    cells: int | None = None
    tolerance: float | None = None
    max_unknowns: int = 1_000_000
    estimate_error: bool = True
    petsc: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.choice("formulation", self.formulation, ["full", "reduced", "primitive"])
        for key, limit in [
            ("degree", 8),
            ("cells", checks.MAX_CELLS_A_SIDE),
            ("max_unknowns", 10**12),
        ]:
            if getattr(self, key) is not None:
                checks.settle(self, **{key: checks.integer(key, getattr(self, key), 1, limit)})
        if self.tolerance is not None:
            checks.positive("tolerance", self.tolerance, 1e-11, 0.5)
        for key, value in self.petsc.items():
            if not isinstance(value, str | int | float | None) or not key[:1].isalpha():
                raise InputError(
                    f"petsc.{key}", "must be a name without its dash, and a word or a number"
                )

    def resolved(self, geometry: Geometry, dimension: int) -> Any:
        """With the automatic degree and tolerance filled in."""
        degree = 4 if dimension == 1 else 3 if isinstance(geometry, Annulus) else 2
        return replace(
            self,
            degree=self.degree or degree,
            tolerance=self.tolerance or {1: 1e-6, 2: 1e-3, 3: 1e-2}[dimension],
        )


@dataclass(frozen=True)
class Sweep:
    """Equilibria at `values` of a parameter, in any order.

    It is "<name>.potential", "<name>.surface_charge", "bulk_modulus" or "temperature".
    """

    parameter: str
    values: Sequence[float]

    def __post_init__(self) -> None:
        values = checks.sequence("values", self.values, checks.MAX_POINTS)
        checks.settle(self, values=tuple(map(self._checked, values)))

    def _checked(self, value: float) -> float:
        if self.parameter == "bulk_modulus":
            return float(checked_bulk_modulus("values", value))
        if self.parameter == "temperature":
            return checks.positive("values", value, 1e-3, 1e9)
        return checks.number("values", value, -MAX_VOLTS, MAX_VOLTS)

    def check(self, cell: Cell) -> None:
        known = [f"{name}.potential" for name in cell.electrodes]
        known += [f"{name}.surface_charge" for name in cell.walls]
        checks.choice("sweep.parameter", self.parameter, [*known, "bulk_modulus", "temperature"])
        if self.parameter == "bulk_modulus" and cell.electrolyte.model == "classical":
            raise InputError("sweep.parameter", "the classical model has no bulk modulus")


def _check_dynamics(cell: Cell) -> None:
    electrolyte = cell.electrolyte
    if not electrolyte.ions:
        raise InputError("electrolyte.ions", "dynamics need at least one ion")
    for index, ion in enumerate(electrolyte.ions):
        if ion.diffusivity is None:
            raise InputError(
                f"electrolyte.ions[{index}].diffusivity",
                f"is missing for {ion.name!r}, and dynamics need it",
            )
    if electrolyte.viscosity is None:
        raise InputError("electrolyte.viscosity", "is missing, and dynamics need it")
    if not cell.is_open and cell.conserve == "fractions":
        raise InputError("cell.conserve", "dynamics conserve 'amounts', not 'fractions'")


def _checked_field(values: Sequence[float], least: int) -> tuple[float, ...]:
    return tuple(checks.number("field", v) for v in checks.sequence("field", values, 3, least))


@dataclass(frozen=True)
class Transient:
    """From equilibrium with all electrodes at 0 V, their potentials and `field` switch on at t = 0.

    `tolerance` bounds the relative error of each time step.
    """

    times: Sequence[float]
    _: KW_ONLY
    tolerance: float = 1e-4
    field: Sequence[float] = ()
    inertia: bool = False

    def __post_init__(self) -> None:
        times = checks.sequence("times", self.times, checks.MAX_POINTS)
        checks.settle(self, times=tuple(checks.number("times", time, 0, 1e9) for time in times))
        if any(later <= earlier for earlier, later in pairwise(self.times)):
            raise InputError("times", "must increase")
        checks.positive("tolerance", self.tolerance, 1e-9, 0.1)
        checks.settle(self, field=_checked_field(self.field, least=0))

    def check(self, cell: Cell) -> None:
        _check_dynamics(cell)


@dataclass(frozen=True)
class Impedance:
    """The response to a small signal on `electrode`, about the cell's equilibrium."""

    electrode: str
    frequencies: Sequence[float]
    _: KW_ONLY
    inertia: bool = False

    def __post_init__(self) -> None:
        values = checks.sequence("frequencies", self.frequencies, checks.MAX_POINTS)
        checked = tuple(checks.positive("frequencies", value, 1e-9, 1e15) for value in values)
        checks.settle(self, electrode=str(self.electrode), frequencies=checked)

    def check(self, cell: Cell) -> None:
        checks.choice("impedance.electrode", self.electrode, cell.electrodes)
        if len(cell.electrodes) + len(cell.reservoirs) < 2:
            raise InputError(
                "impedance.electrode", "the current needs a second electrode or a reservoir"
            )
        _check_dynamics(cell)


@dataclass(frozen=True)
class Flow:
    """Steady flow under a uniform applied `field`, a vector in V/m."""

    field: Sequence[float]
    _: KW_ONLY
    inertia: bool = False

    def __post_init__(self) -> None:
        checks.settle(self, field=_checked_field(self.field, least=1))

    def check(self, cell: Cell) -> None:
        _check_dynamics(cell)


Analysis = Sweep | Transient | Impedance | Flow | None
