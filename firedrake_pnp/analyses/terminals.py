"""What passes through the reservoirs and surfaces of a moving branch. All is dimensionless."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..description.schema.parameters import Setting
from ..formulations.dynamic import Dynamic
from ..solvers.nonlinear.continuation import Position
from .branch import Branch

# By the power of the metre in an area, the units of a total current and of a total flow.
TOTALS = {1: ("A_m", "m2_s"), 2: ("A", "m3_s")}


class Throughput(NamedTuple):
    """Through a terminal: the ions' current, their fluxes, and the flow of volume.

    In a transient, the `total` current includes that of the changing field.
    """

    ionic: float
    fluxes: np.ndarray
    flow: float
    total: float | None = None


class Terminals:
    """Fluxes are totals from the weak residual or the rates, positive into the electrolyte.

    A 1D cell can be a million times as long as its thinnest cells, whose rounding then shows in
    them. One more solve removes that.
    """

    def __init__(self, branch: Branch) -> None:
        assert isinstance(branch.formulation, Dynamic)
        self.branch, self.system, self.formulation = branch, branch.system, branch.formulation
        self.names, self.areas = branch.cell.terminals, branch.surfaces.areas
        self._is_corrected = self.formulation.grid.dimension == 1

    def _reactions(self) -> np.ndarray:
        system = self.system
        system.linearise()
        dx = self.branch.newton.correction(system.residual())
        return system.free_residual() + system.tangent_residual(dx, {})

    def _flux(self, name: str, weights: np.ndarray) -> float:
        gauge = self.formulation.flux_functional(name, weights)
        if name in self.branch.cell.surface_fluxes:
            return self.system.reading(gauge)
        if self._is_corrected:
            residual = self.branch.once("reactions", self._reactions)
        else:
            residual = self.system.free_residual()
        return self.system.reading(gauge, residual)

    def current(self, name: str) -> float:
        """That of the ions."""
        return self._flux(name, self.formulation.mixture.charges)

    def fluxes(self, name: str) -> np.ndarray:
        """Of each ion."""
        return np.array(
            [self._flux(name, row) for row in np.eye(self.formulation.mixture.size)[:-1]]
        )

    def flow(self, name: str) -> float:
        return self._flux(name, self.formulation.volume_weights())

    def is_controlled(self, name: str) -> bool:
        return self.branch.is_controlled(name)

    def potential(self, name: str) -> float:
        return self.system.at.get(f"{name}.potential", 0.0)

    def potential_change(self, name: str, dx: np.ndarray) -> float:
        """As the state moves along dx, for a unit rise in what is given on the terminal."""
        return self.system.controlled(dx).get(f"{name}.potential", 1.0)

    def slope(self, name: str, dx: np.ndarray, direction: Position) -> tuple[float, float]:
        """Return the changes in the ions' current and in the potential along a tangent.

        The potential's is as `potential_change` has it.
        """
        system, gauge, rise = self.system, f"{name}.current", self.potential_change(name, dx)
        if not self._is_corrected:
            return system.functional_change(gauge, dx), rise
        residual = system.tangent_residual(dx, direction)
        more = self.branch.newton.correction(residual)
        rise += system.controlled(more).get(f"{name}.potential", 0.0)
        return system.change_of(gauge, dx, residual) + system.functional_change(gauge, more), rise

    def conductance(self, name: str) -> float:
        """dI/dV, with what is given on the other boundaries held."""

        def compute() -> float:
            if not self.branch.cell.conducts(name):
                return 0.0
            tangent = self.branch.tangent(name)
            self.system.linearise()
            change, rise = self.slope(name, tangent, self.branch.direction(name))
            return change / rise

        return self.branch.once(f"{name}.conductance", compute)

    def pace(self) -> None:
        """Let the steps in a given current be those that move its potential by about kT/e."""
        for name in filter(self.is_controlled, self.names):
            rise = self.potential_change(name, self.branch.tangent(name, rough=True))
            self.branch.path.set_unit(self.branch.cell.currents[name].variable, 1 / abs(rise))

    def columns(self, setting: Setting) -> dict[str, float]:
        reservoirs = self.branch.cell.reservoirs
        throughputs = {
            k: Throughput(self.current(k), self.fluxes(k), self.flow(k) if k in reservoirs else 0.0)
            for k in self.names
        }
        return terminal_columns(self.branch, setting, throughputs)


def terminal_columns(
    branch: Branch, setting: Setting, throughputs: Mapping[str, Throughput]
) -> dict[str, float]:
    """Return the terminals' columns of results.csv."""
    formulation, system, row = branch.formulation, branch.system, dict[str, float]()
    scales, grid, ions = formulation.scales, formulation.grid, formulation.cell.electrolyte.ions
    in_si, units = grid.full_angle * grid.unit**grid.area_power, TOTALS.get(grid.area_power)
    for name, throughput in throughputs.items():
        area, is_reservoir = branch.surfaces.areas[name], name in formulation.cell.reservoirs
        current, per_area = throughput.ionic, scales.current_density / area
        if is_reservoir:
            found = system.at.get(f"{name}.potential", 0.0) * scales.potential
            row[f"{name}_potential_V"] = setting.get(f"{name}.potential", found)
        if throughput.total is not None:
            row[f"{name}_faradaic_current_A_m2"], current = current * per_area, throughput.total
        for control in system.weak_form.controls:
            if control.flux == f"{name}.current":
                current = system.values[control.target] * control.target_factor
        row[f"{name}_current_A_m2"] = current * per_area
        for ion, flux in zip(ions, (throughput.fluxes / area).tolist(), strict=True):
            row[f"{name}_{ion.name}_flux_mol_m2_s"] = flux * scales.flux
            if grid.area_power == 2:
                row[f"{name}_{ion.name}_flux_mol_s"] = flux * scales.flux * area * in_si
        if units:
            row[f"{name}_current_{units[0]}"] = current * scales.current_density * in_si
        if units and is_reservoir:
            row[f"{name}_flow_{units[1]}"] = throughput.flow * scales.velocity * in_si
    return row
