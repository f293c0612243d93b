"""What passes through the reservoirs and surfaces of a moving branch. All is dimensionless."""

import numpy as np

from ..description.parameters import Setting
from ..formulations.dynamic import Dynamic
from ..solvers.continuation import Position
from .branch import Branch

# By the power of the metre in an area, the units of a total current and of a total flow.
TOTALS = {1: ("A_m", "m2_s"), 2: ("A", "m3_s")}


class Terminals:
    """Fluxes are totals from the weak residual or the rates, positive into the electrolyte.

    A 1D cell can be a million times as long as its thinnest cells, whose rounding then shows in
    them. Where the state `is_solved`, one more solve removes that.
    """

    def __init__(self, branch: Branch, is_solved: bool = True) -> None:
        assert isinstance(branch.formulation, Dynamic)
        self.branch, self.system, self.formulation = branch, branch.system, branch.formulation
        self.names, self.areas = branch.cell.terminals, branch.surfaces.areas
        self._is_corrected = is_solved and self.formulation.grid.dimension == 1

    def _reactions(self) -> np.ndarray:
        system = self.system
        system.linearise()
        dx = self.branch.newton.correction(system.residual())
        return system.free_residual() + system.residual_change(dx)

    def _flux(self, name: str, weights: np.ndarray) -> float:
        gauge = self.formulation.flux_gauge(name, weights)
        if name in self.branch.cell.exchanges:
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

    def slope(
        self, name: str, dx: np.ndarray, direction: Position, added: np.ndarray | None = None
    ) -> tuple[float, float]:
        """The changes in the ions' current and the potential along a solution of the linearised
        equations for `direction`, whose rows have a term `added`. The potential's is as
        `potential_change` has it.
        """
        system, gauge, rise = self.system, f"{name}.current", self.potential_change(name, dx)
        added = np.zeros_like(dx) if added is None else added
        if not self._is_corrected:
            return system.gauge_change(gauge, dx) + system.gauge(gauge, added), rise
        residual = system.tangent_residual(dx, direction) + added
        residual[system.layout.tail] = 0.0
        more = self.branch.newton.correction(residual)
        rise += system.controlled(more).get(f"{name}.potential", 0.0)
        more += dx * (name in self.branch.cell.exchanges)  # The residual does not show a rate.
        return system.gauge(gauge, residual) + system.gauge_change(gauge, more), rise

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

    def columns(self, setting: Setting, totals: Setting | None = None) -> dict[str, float]:
        """As in results.csv. In a transient, `totals` are the currents with the field's part."""
        formulation, row = self.formulation, dict[str, float]()
        scales, grid, ions = formulation.scales, formulation.grid, formulation.cell.electrolyte.ions
        for name in self.names:
            area, in_si = self.areas[name], grid.full_angle * grid.unit**grid.area_power
            current = self.current(name) / area * scales.current_density
            is_reservoir = name in formulation.cell.reservoirs
            if is_reservoir:
                found = self.potential(name) * scales.potential
                row[f"{name}_potential_V"] = setting.get(f"{name}.potential", found)
            if totals is not None:
                row[f"{name}_faradaic_current_A_m2"] = current
                current = totals[name] / area * scales.current_density
            for control in self.system.weak_form.controls:
                if control.flux == f"{name}.current":
                    given = self.system.values[control.target] * control.target_factor
                    current = given / area * scales.current_density
            row[f"{name}_current_A_m2"] = current
            for ion, flux in zip(ions, (self.fluxes(name) / area).tolist(), strict=True):
                row[f"{name}_{ion.name}_flux_mol_m2_s"] = flux * scales.flux
            if units := TOTALS.get(grid.area_power):
                row[f"{name}_current_{units[0]}"] = current * area * in_si
            if units and is_reservoir:
                row[f"{name}_flow_{units[1]}"] = self.flow(name) * scales.velocity * in_si
        return row
