"""The units of the dimensionless problem, and its parameters.

Lengths are in the mesh's unit, potentials in kT₀/e with T₀ the electrolyte's stated temperature,
densities in n₀ and pressures in n₀kT. So Ψ = T₀/T, and -Δφ = coupling · n Σ z y.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .cell import Cell
from .electrolyte import FARADAY, Electrolyte

# SI values of what can vary, by the names that a sweep uses.
Setting = Mapping[str, float]


def compliance(electrolyte: Electrolyte) -> float:
    """β = 1/K̂ at the stated temperature."""
    return electrolyte.thermal_pressure / electrolyte.bulk_modulus


def setting_of(cell: Cell, time: float = 0.0, field: Sequence[float] = ()) -> dict[str, float]:
    return {
        **{f"{k}.potential": v.potential_at(time) for k, v in cell.electrodes.items()},
        **{f"{k}.surface_charge": v.surface_charge for k, v in cell.walls.items()},
        "bulk_modulus": cell.electrolyte.bulk_modulus,
        "temperature": cell.electrolyte.temperature,
        **{f"field_{axis}": value for axis, value in zip("xyz", field, strict=False)},
    }


@dataclass(frozen=True)
class Scales:
    """The SI value of one dimensionless unit of each quantity, and two dimensionless numbers."""

    cell: Cell
    length: float

    @property
    def potential(self) -> float:
        return self.cell.electrolyte.thermal_voltage

    @property
    def capacitance(self) -> float:
        return self.cell.electrolyte.permittivity / self.length

    @property
    def charge(self) -> float:
        return self.capacitance * self.potential

    @property
    def coupling(self) -> float:
        return FARADAY * self.cell.electrolyte.solvent_concentration * self.length / self.charge

    @property
    def diffusivity(self) -> float:
        return max(ion.diffusivity or 0.0 for ion in self.cell.electrolyte.ions)

    @property
    def time(self) -> float:
        return self.length**2 / self.diffusivity

    @property
    def velocity(self) -> float:
        return self.length / self.time

    @property
    def viscosity(self) -> float:
        electrolyte = self.cell.electrolyte
        return (electrolyte.viscosity or 0.0) / (electrolyte.thermal_pressure * self.time)

    def parameters(self, setting: Setting) -> dict[str, float]:
        """The dimensionless parameters of a setting.

        `background` is the share of the ions' mean charge that a uniform background cancels.
        It is 1 at rest, which lets a closed cell that is not neutral start out uniform.
        """
        electrolyte = self.cell.electrolyte
        values = {
            "psi": electrolyte.temperature / setting["temperature"],
            "compliance": electrolyte.thermal_pressure / setting["bulk_modulus"],
            "background": 0.0,
        }
        for name, electrode in self.cell.electrodes.items():
            volts = setting[f"{name}.potential"] - electrode.potential_of_zero_charge
            values[f"{name}.potential"] = volts / self.potential
        for name in self.cell.walls:
            values[f"{name}.surface_charge"] = setting[f"{name}.surface_charge"] / self.charge
        for axis in "xyz":
            field = setting.get(f"field_{axis}", 0.0)
            values[f"field_{axis}"] = field * self.length / self.potential
        return values

    def at_rest(self, setting: Setting) -> dict[str, float]:
        """Parameters at which the uniform bulk is the solution."""
        values = self.parameters(setting)
        kept = {name: values[name] for name in ("psi", "compliance")}
        is_charged = not self.cell.is_neutral
        return {**dict.fromkeys(values, 0.0), **kept, "background": float(is_charged)}
