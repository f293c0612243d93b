"""The units of the dimensionless problem, and its parameters.

Lengths are in the mesh's unit, potentials in kT₀/e with T₀ the electrolyte's stated temperature,
densities in n₀ and pressures in n₀kT. So Ψ = T₀/T, and -Δφ = coupling · n Σ z y.
"""

from dataclasses import dataclass
from functools import cached_property

from .cell import Cell
from .electrolyte.electrolyte import FARADAY, Electrolyte
from .schema.parameters import Setting


def compliance(electrolyte: Electrolyte) -> float:
    """β = 1/K̂ at the stated temperature."""
    return electrolyte.thermal_pressure / electrolyte.bulk_modulus


@dataclass(frozen=True)
class Scales:
    """The SI value of one dimensionless unit of each quantity, and two dimensionless numbers."""

    cell: Cell
    length: float
    # The power of the metre in a boundary's area: below 2 if the cell has no end along some axis.
    area_power: int = 0

    @cached_property
    def potential(self) -> float:
        return self.cell.electrolyte.thermal_voltage

    @cached_property
    def capacitance(self) -> float:
        return self.cell.electrolyte.permittivity / self.length

    @cached_property
    def charge(self) -> float:
        return self.capacitance * self.potential

    @cached_property
    def coupling(self) -> float:
        return FARADAY * self.cell.electrolyte.solvent_concentration * self.length / self.charge

    @cached_property
    def diffusivity(self) -> float:
        """The largest. An equilibrium may have none, and then any unit will do."""
        return max([0.0, *(ion.diffusivity or 0.0 for ion in self.cell.electrolyte.ions)]) or 1.0

    @cached_property
    def time(self) -> float:
        return self.length**2 / self.diffusivity

    @cached_property
    def velocity(self) -> float:
        return self.length / self.time

    @cached_property
    def flux(self) -> float:
        return self.cell.electrolyte.solvent_concentration * self.velocity

    @cached_property
    def current_density(self) -> float:
        return FARADAY * self.flux

    @cached_property
    def viscosity(self) -> float:
        electrolyte = self.cell.electrolyte
        return (electrolyte.viscosity or 0.0) / (electrolyte.thermal_pressure * self.time)

    def parameters(self, setting: Setting) -> dict[str, float]:
        """The dimensionless parameters of a setting.

        `background` is the share of the ions' mean charge that a uniform background cancels.
        It is 1 at rest, which lets a closed cell that is not neutral start out uniform.
        """
        parameters = self.cell.parameters.values()
        values = {p.variable: p.dimensionless(setting[p.name], self) for p in parameters}
        return values | {"background": 0.0}

    def at_rest(self, setting: Setting) -> dict[str, float]:
        """Parameters at which the uniform bulk is the solution."""
        drives = {p.variable: 0.0 for p in self.cell.parameters.values() if p.drives}
        background = float(not self.cell.electrolyte.is_neutral)
        return self.parameters(setting) | drives | {"background": background}
