"""A moving state solved again at a higher degree, and the cells in which the two differ.

Transport is not self-adjoint, so no tangent is the dual of a current. The second solve measures
the currents' errors directly. Near equilibrium such an error equals the power that the difference
of the two solutions would dissipate, which is known cell by cell, and in which nothing cancels.
"""

from dataclasses import replace
from functools import cached_property

import firedrake as fd
import numpy as np
from ufl import as_vector, grad, inner

from ...formulations.dynamic import Dynamic
from ...internals import Assembly
from ...solvers.assembly.layout import Layout
from ...solvers.nonlinear.newton import Effort
from ..branch import Branch
from .enrichment import Enrichment

MOST_STEPS = 25
# The rows of `Twin.energies`.
DIFFUSION, VISCOSITY, FIELD, PLAIN, SPEED = range(5)


class Twin:
    """With a `step` of -1 it is a degree below the primal, where one above would cost too much."""

    def __init__(self, primal: Branch, step: int = 1) -> None:
        coarse = primal.formulation
        assert isinstance(coarse, Dynamic)
        self.primal, self.fine = primal, coarse.on(coarse.grid, coarse.degree + step)
        self.rich = Branch(self.fine, {}, Effort())
        self.enrichment = Enrichment(self.rich, slice(self.rich.system.layout.slices["mu"].stop))
        # Even where a field is singular, a degree more divides the error by four.
        self.weight = 1.0 if step > 0 else 1 / 3
        self._embeddings = {}
        for degree in {field.ufl_element().degree() for field in coarse.fields.values()}:
            low, high = (fd.FunctionSpace(coarse.grid.mesh, "CG", degree + k) for k in (0, step))
            matrix = fd.assemble(fd.interpolate(fd.TrialFunction(low), high))
            self._embeddings[degree] = matrix, *matrix.petscmat.createVecs()

    def embedded(self, x: np.ndarray) -> np.ndarray:
        """A state of the primal, or a change of one, in the richer space."""
        old, new = self.primal.system.layout, self.rich.system.layout
        result = np.empty(new.size)
        for name, field in old.fields.items():
            matrix, source, image = self._embeddings[field.ufl_element().degree()]
            for component in range(width := field.function_space().value_size):
                source.array_w[:] = x[old.slices[name]][component::width]
                matrix.petscmat.mult(source, image)
                result[new.slices[name]][component::width] = image.array_r
        result[new.tail] = x[old.tail]
        return result

    def weighed(self, differences: dict[str, float]) -> dict[str, float]:
        """The primal's errors, from its relative differences to the twin."""
        return {name: self.weight * value for name, value in differences.items()}

    def difference(self) -> np.ndarray:
        return self.rich.system.x - self.embedded(self.primal.system.x)

    def solve(self, enough: float) -> bool:
        """Solve the enriched problem at the primal's steady state, as `Enrichment.solve` does."""
        primal = self.embedded(self.primal.system.x)
        return self.enrichment.solve(self.primal.path.position, primal, enough, MOST_STEPS)

    @cached_property
    def _energies(self) -> tuple[Layout, fd.Constant, Assembly]:
        fine, weak_form = self.fine, self.rich.system.weak_form
        parts = fd.Function(fine.state.function_space()).subfunctions
        u, applied = dict(zip(fine.fields, parts, strict=False)), fd.Constant(0.0)
        slopes = [grad(mu) for mu in u["mu"]]
        forces = [
            slope + applied * (force - grad(mu))
            for slope, force, mu in zip(slopes, fine.forces, fine.fields["mu"], strict=True)
        ]
        densities = [
            -sum(inner(j, f) for j, f in zip(fine.diffusion(forces), forces, strict=True)),
            fine.viscous_stress(u["velocity"], u["velocity"]) if fine.has_flow else 0,
            inner(grad(u["phi"]), grad(u["phi"])),
            inner(grad(u["mu"]), grad(u["mu"])),
            inner(u["velocity"], u["velocity"]) if fine.has_flow else 0,
        ]
        tests = fd.TestFunction(fd.VectorFunctionSpace(fine.grid.mesh, "DG", 0, dim=len(densities)))
        form = inner(as_vector(densities), tests) * fine.w * fine.dx
        form += fine.regions.field_energy(u["phi"], tests[FIELD])
        layout = Layout(replace(weak_form, fields=u, multipliers=parts[len(u) :]))
        return layout, applied, Assembly(weak_form.finish(form))

    def energies(self, x: np.ndarray, is_state: bool = False) -> np.ndarray:
        """By cell, the two dissipations of x, and the squares of ∇φ, all ∇μ_α and v."""
        layout, applied, assembly = self._energies
        layout.write(x)
        applied.assign(float(is_state))
        return abs(assembly.values().reshape(-1, SPEED + 1).T)

    def total(self, cells: np.ndarray) -> float:
        return float(self.rich.system.layout.sum(cells.sum()))

    def shares(self, cells: np.ndarray) -> np.ndarray:
        return cells / max(self.total(cells), 1e-300)

    def relative(self, difference: np.ndarray, x: np.ndarray, is_state: bool) -> np.ndarray:
        """By cell, the energies of a difference over those of x, in which dissipations add."""
        totals = np.array([self.total(row) for row in self.energies(x, is_state)])
        totals[[DIFFUSION, VISCOSITY]] = totals[DIFFUSION] + totals[VISCOSITY]
        return self.energies(difference) / np.maximum(totals, 1e-200)[:, None]

    def tangent_energies(self, driven: str) -> np.ndarray:
        """Those of the error in the tangent, as `relative` gives them."""
        tangent = self.rich.tangent(driven)
        return self.relative(tangent - self.embedded(self.primal.tangent(driven)), tangent, False)

    def distance(self, driven: str | None = None) -> float:
        """The relative energy of the error of the state, and of the tangent for `driven`."""
        cells = self.relative(self.difference(), self.rich.system.x, True)
        cells += self.tangent_energies(driven) if driven else 0.0
        return self.total(cells[[DIFFUSION, VISCOSITY, FIELD]])
