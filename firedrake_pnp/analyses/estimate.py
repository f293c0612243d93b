"""Errors in the charges and the capacitance, from a second solve at a higher degree.

The error of the charge is the residual weighted by the error of its dual solution. The problem is
self-adjoint, so that dual is the tangent ∂φ/∂V, which also gives the capacitance. Solving for both
in a richer space measures both errors, with no linearisation, and shows in which cells they arise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
import numpy as np
from ufl import grad, inner

from ..formulations.reduced import Reduced
from ..solvers.assembly import Assembly
from ..solvers.newton import Effort
from .discretisation import Discretisation, mean_potentials


@dataclass(frozen=True)
class Errors:
    """Relative. `charge` is the largest over the surfaces; a wall counts with its potential."""

    charge: float = np.nan
    capacitance: float = 0.0

    @property
    def largest(self) -> float:
        return max(self.charge, self.capacitance)


class Estimator:
    def __init__(self, primal: Discretisation) -> None:
        self.primal, coarse = primal, primal.formulation
        degree = coarse.degree + (2 if coarse.grid.dimension == 1 else 1)
        fine = Reduced(coarse.cell, coarse.grid, degree)
        # An update of 1e-5 leaves an error near 1e-10, and saves a Newton step at most points.
        self.rich = Discretisation(fine, {"snes_stol": 1e-5, "snes_max_it": 25}, Effort())
        self._embedding = fd.assemble(
            fd.interpolate(fd.TrialFunction(coarse.scalars), fine.scalars)
        )
        self._vectors = self._embedding.petscmat.createVecs()

    def _embedded(self, x: np.ndarray, name: str) -> np.ndarray:
        source, image = self._vectors
        source.array_w[:] = x[self.primal.system.layout.slices[name]]
        self._embedding.petscmat.mult(source, image)
        return image.array_r.copy()

    def _solve(self, after_step: Callable[[], None]) -> None:
        primal, rich, layout = self.primal, self.rich, self.rich.system.layout
        guess = np.zeros(layout.size)
        for name, part in layout.slices.items():
            guess[part] = self._embedded(primal.system.x, name)
        if layout.multipliers:
            mu = mean_potentials(primal.formulation)
            guess[layout.tail] = np.append(mu, 0.0)[: len(guess[layout.tail])]
        rich.path.leap(primal.path.position, guess, after_step)

    def errors(self, electrode: str | None, after_step: Callable[[], None]) -> Errors:
        """At the primal's present state, and for the capacitance of `electrode` if there is one."""
        self._solve(after_step)
        primal, rich, cell = self.primal, self.rich, self.primal.cell
        better = rich.responses()
        # Near zero charge, errors are relative to C · kT/e.
        floors = np.full(len(better), rich.typical_capacitance)
        for index, name in enumerate(cell.surfaces):
            if name in cell.walls:
                floors[index] = max(
                    rich.system.layout.norm(rich.system.x[rich.system.layout.slices["phi"]]), 1e-4
                )
            elif name in rich.surfaces.stern:
                floors[index] = 1 / (1 / floors[index] + 1 / float(rich.surfaces.stern[name]))
        capacitance_error = 0.0
        if electrode:
            index, capacitance = cell.surfaces.index(electrode), rich.capacitance(electrode)
            # A lone electrode in a closed cell has no capacitance at all.
            if cell.is_open or len(cell.electrodes) > 1:
                floors[index] = abs(capacitance)
            capacitance_error = abs(primal.capacitance(electrode) - capacitance) / floors[index]
        floors /= [
            1.0 if name in cell.walls else primal.path.position["psi"] for name in cell.surfaces
        ]
        charge_errors = abs(primal.responses() - better) / np.maximum(abs(better), floors)
        return Errors(float(charge_errors.max(initial=0.0)), float(capacitance_error))

    @cached_property
    def _energy(self) -> tuple[fd.Function, Assembly]:
        fine = self.rich.formulation
        error = fd.Function(fine.scalars)
        cellwise = fd.TestFunction(fd.FunctionSpace(fine.grid.mesh, "DG", 0))
        return error, Assembly(inner(grad(error), grad(error)) * cellwise * fine.w * fine.dx)

    def indicators(self, electrode: str | None, errors: Errors) -> np.ndarray:
        """Each cell's share of the errors last estimated."""
        pairs = [(self.primal.system.x, self.rich.system.x, errors.charge)]
        if electrode:
            pairs.append(
                (self.primal.tangent(electrode), self.rich.tangent(electrode), errors.largest)
            )
        layout, (error, energy) = self.rich.system.layout, self._energy
        shares = []
        for coarse, fine, weight in pairs:
            error.dat.data_wo[:] = fine[layout.slices["phi"]] - self._embedded(coarse, "phi")
            cells = abs(energy.values())
            shares.append(weight * cells / max(float(layout.sum(cells.sum())), 1e-300))
        return np.sum(shares, axis=0)
