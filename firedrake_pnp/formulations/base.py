"""The part that all formulations share: the mixed space, Poisson's equation, side conditions."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import firedrake as fd
import numpy as np
import ufl
from ufl import grad, inner

from ..description.boundaries.boundary import Values
from ..description.cell import Cell
from ..description.electrolyte.law.arrays import Composition, composition
from ..description.electrolyte.law.mixing import Material, material, permittivity, state
from ..description.electrolyte.law.term import weighted
from ..description.electrolyte.mixture import Mixture
from ..description.scales import Scales
from ..internals import Space, largest_at_nodes
from ..meshing.grid import WET, Grid
from .applied_field import AppliedField
from .binding import Bound, rise_fields
from .conservation import equilibrium_rows
from .controls import controls
from .law import FormMaths, constants
from .regions import Regions
from .reservoirs import Reservoirs
from .surfaces import Surfaces
from .terms import gauss
from .weak_form import Dirichlet, Equation, Expr, NodalSum, WeakForm, value_of


class Formulation:
    """A cell on a grid. It starts at rest, as the uniform bulk.

    A closed cell has a multiplier for each species. If it has no electrode, one more fixes
    mean(φ) = 0, and must come out zero.
    """

    # Whether the μ_α of a solution are uniform. Sources and flow end that.
    is_uniform = True
    # Whether a solution reports a velocity, if only one of zero.
    has_velocity = False
    # Whether the analysis applies a uniform field.
    has_field = False

    def __init__(self, cell: Cell, grid: Grid, degree: int) -> None:
        self.cell, self.grid, self.degree = cell, grid, degree
        self.scales = Scales(cell, grid.unit, grid.area_power)
        self.mixture = self.make_mixture()
        self.rest = {**self.scales.at_rest(cell.setting()), "rate": 0.0, "time": 0.0}
        self.parameters = {name: fd.Constant(value) for name, value in self.rest.items()}
        self.psi = self.parameters["psi"]
        self.beta = self.parameters["compliance"] / self.psi

        self.scalars = fd.FunctionSpace(grid.mesh, "CG", degree)
        spaces = self.spaces()
        count = self.count_multipliers()
        reals = [fd.FunctionSpace(grid.mesh, "R", 0)] * count if count else []
        self.state = fd.Function(fd.MixedFunctionSpace([*spaces.values(), *reals]))
        self.fields = dict(zip(spaces, self.state.subfunctions, strict=False))
        self.multipliers = self.state.subfunctions[len(spaces) :]
        self.phi = self.fields["phi"]

        quadrature = self.quadrature_degree()
        self.w, self.dx = grid.weight, grid.dx(quadrature)
        self.field = None
        if self.has_field:
            self.field = AppliedField(cell, grid, self.scalars, self.parameters, quadrature)
        self.field_at_electrodes = self.field.at_electrodes if self.field else 0
        self.surfaces = Surfaces(cell, grid, self.scalars, quadrature, self.field)
        self.regions = Regions(cell, grid, self.parameters, quadrature)
        self.bound = Bound(self)
        self.idle = self.regions.idle_nodes(degree)
        self.reservoirs = Reservoirs(self.surfaces, self.mixture, self.scales)
        # The μ_α of an equilibrium with a bulk, or the means that a closed cell keeps.
        self.levels = fd.Constant(self._levels(self.rest))
        self.extent, self.maths = grid.extent(), FormMaths(self.state.subfunctions)
        self.coupling = fd.Constant(self.scales.coupling)
        self.strength = self.psi / self.coupling * inner(grad(self.phi), grad(self.phi))
        g, strength = self.fields.get("g"), 0 if cell.electrolyte.is_linear else self.strength
        self.local = state(self.maths, self.mixture, self.phi, g, self.psi, self.beta, strength)

    def on(self, grid: Grid, degree: int) -> Self:
        """The same on another grid, or at another degree."""
        return type(self)(self.cell, grid, degree)

    def with_cell(self, cell: Cell) -> Self:
        """The same for a cell that has other numbers."""
        return type(self)(cell, self.grid, self.degree)

    def whole(self) -> "Formulation":
        """The block that this one solves, at the same state."""
        return self

    def count_unknowns(self) -> int:
        """Those of the `whole`."""
        return int(self.state.function_space().dim())

    def make_mixture(self) -> Mixture:
        return Mixture.of(self.cell.electrolyte)

    def count_multipliers(self) -> int:
        return self.count_conditions() + len(self.controlled)

    def count_conditions(self) -> int:
        return 0 if self.cell.is_open else self.mixture.size + self.cell.is_floating

    @property
    def controlled(self) -> list[str]:
        """The boundaries whose potentials are unknown, and are the last multipliers."""
        return self.cell.floating

    def _levels(self, at: Values) -> np.ndarray:
        mixture = self.mixture
        if self.cell.has_bulk:
            return self.reservoirs.bulk(at)
        stated = mixture.bulk_densities[:-1]
        ions = stated * np.exp(at.get("concentration", 0.0))
        # The classical gauge leaves out the osmotic pressure, which is zero in the stated bulk.
        gauge = (stated - ions).sum() if mixture.classical else 0.0
        if self.cell.conserve == "fractions":
            ions = ions / (1 + (1 - mixture.volumes[:-1]) @ ions)
        return np.append(ions, gauge)

    def derive(self, at: Values) -> None:
        self.levels.assign(self._levels(at))

    def quadrature_degree(self) -> int:
        return 2 * self.degree + 1

    def spaces(self) -> dict[str, Space]:
        """The space of each field, φ first."""
        names = ["phi", *["g"] * self.mixture.is_solvated, *rise_fields(self.cell).values()]
        return dict.fromkeys(names, self.scalars)

    def potentials(self) -> list[Expr]:
        """The μ_α, measured from the bulk's."""
        raise NotImplementedError

    def factors(self) -> list[Expr]:
        """Each true exp(μ_α) is its factor times that of the `potentials`."""
        return [1] * self.mixture.size

    def potentials_at(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """The μ_α where the fields have these values."""
        raise NotImplementedError

    def equations(self) -> dict[str, Equation]:
        return {"phi": self.poisson, "g": self.volume_filling, **self.bound.equations()}

    def fixed(self) -> list[Dirichlet]:
        idle = [Dirichlet(k, self.entries(k, self.idle)) for k in ("g", "mu") if k in self.fields]
        return [
            *self.surfaces.fixed.values(),
            *self.surfaces.tilts(),
            *self.bound.fixed(),
            *(idle if self.cell.solids else []),
        ]

    def functionals(self) -> dict[str, Dirichlet | NodalSum]:
        fixed = self.surfaces.fixed
        names = [name for name in self.cell.surfaces if name in fixed or name in self.cell.floating]
        nothing = NodalSum("phi", np.zeros(0, int), lambda phi, at: phi)
        blocked = {f"{name}.current": nothing for name in self.cell.floating}
        return {f"{name}.charge": self.surfaces.functional(name) for name in names} | blocked

    def lifted(self) -> list[str]:
        fixed = self.surfaces.fixed
        held = [
            name for name in self.cell.surfaces if name in fixed and name not in self.controlled
        ]
        return [parameter for name in held if (parameter := fixed[name].parameter)]

    def surface_fields(self) -> set[str]:
        """Return the names of the fields that have a meaning on some surfaces alone."""
        return set(self.bound.rises.values())

    def hints(self) -> dict[str, Any]:
        """The arguments of `WeakForm` that help the solvers."""
        own = {"g": self._change_of_g} if "g" in self.fields else {}
        return {
            "slaved": own | self.bound.slaved(),
            "controls": controls(self.surfaces, self.scales, self.controlled),
            "explicit": [self.cell.drives[name].variable for name in self.cell.floating],
        }

    def _change_of_g(self, change: Expr) -> Expr:
        """For one of φ."""
        material = self.material
        if self.cell.electrolyte.is_linear:
            return -self.psi * material.valence / material.volume * change
        rise = ufl.derivative(material.excess, self.phi, change)
        return ufl.algorithms.expand_derivatives(rise) / material.volume

    def objection(self) -> str | None:
        """Why the state, although it solves the equations, is not acceptable."""
        return None

    @cached_property
    def material(self) -> Material:
        return material(self.mixture, self.potentials(), self.local, self.factors())

    @cached_property
    def volume(self) -> float:
        return float(fd.assemble(fd.Constant(1.0) * self.w * self.dx))

    def poisson(self, v: Expr) -> ufl.Form:
        """Gauss's law, with ∂φ/∂ν the charge of each boundary's effects."""
        rho = self.material.charge + self.regions.fixed_charge
        if not self.cell.has_bulk:
            mean_charge = fd.Constant(self.mixture.charges @ self.mixture.bulk_densities)
            rho -= self.parameters["background"] * mean_charge
        if self.cell.is_floating:
            gross_charge = fd.Constant(abs(self.mixture.charges) @ self.mixture.bulk_densities)
            rho += self.multipliers[-1] * gross_charge
        return self.gauss_law(rho, v) - self.bound.charges(v)

    def gauss_law(self, rho: Expr, v: Expr) -> ufl.Form:
        """Return Gauss's law for a charge density `rho` in the electrolyte, and no bound ions."""
        D = permittivity(self.local, self.material.carriers) * grad(self.phi)
        bulk = gauss(displacement=D, charge=rho, coupling=self.coupling, v=v) * self.w * self.dx
        bulk += self.regions.gauss(self.phi, self.coupling, v)
        bulk += self.field.gauss(v) if self.field else 0
        whole = self.phi + self.field_at_electrodes
        return bulk - self.surfaces.integral(lambda e: e.charge(self.parameters, whole) * v)

    def volume_filling(self, v: Expr) -> ufl.Form:
        """ln Σ y_α = 0, which fixes g."""
        return -self.material.excess * v * self.w * self.dx

    def conserved(self) -> list[tuple[Expr, Expr]]:
        """Each quantity whose mean a closed cell fixes, and that mean."""
        material = self.material
        ions = material.carriers if self.cell.conserve == "amounts" else material.fractions
        pairs = [(q, self.levels[k]) for k, q in enumerate([*ions[:-1], material.gauge])]
        return pairs + [(self.phi, 0)] * self.cell.is_floating

    def conditions(self, means: list[Expr] | None = None) -> list[Expr]:
        if self.cell.has_bulk:
            return []
        quantities, values = zip(*self.conserved(), strict=True)
        misses = [q - t for q, t in zip(quantities, means or values, strict=True)]
        if count := self.mixture.size - 1:
            parts = zip(self.kept_sums(misses[:count]), self.other_conditions(), strict=True)
            misses[:count] = [kept + other for kept, other in parts]
        return [miss * fd.Constant(1 / self.volume) * self.w for miss in misses]

    def surface_conditions(self, tests: Sequence[Expr]) -> ufl.Form:
        """Bound ions count in the amounts."""

        def density(amounts: list[Expr]) -> Expr:
            pairs = zip(self.kept_sums(amounts), tests, strict=False)
            return fd.Constant(1 / self.volume) * sum(kept * test for kept, test in pairs)

        return 0 if self.cell.has_bulk else self.bound.amounts(density)

    @cached_property
    def typical_amounts(self) -> np.ndarray:
        typical = np.where(self.mixture.is_slotboom, self.mixture.shares, 0)[:-1]
        return np.maximum(typical, self._levels(self.rest)[:-1])

    def kept_sums(self, amounts: list[Expr]) -> list[Expr]:
        """Each ion's condition is one of these, which are of the order of 1, and another part."""
        typical = self.typical_amounts
        if typical.all() and not self.cell.electrolyte.reactions:
            return [n * size for n, size in zip(amounts, constants(1 / typical), strict=True)]
        rows = equilibrium_rows(self.cell.electrolyte, self.mixture)[0]
        return [weighted(constants(row / (abs(row) @ typical or 1)), amounts) for row in rows]

    def other_conditions(self) -> list[Expr]:
        if self.typical_amounts.all() and not self.cell.electrolyte.reactions:
            return [0] * (self.mixture.size - 1)
        rows = equilibrium_rows(self.cell.electrolyte, self.mixture)[1]
        return [weighted(constants(row), self.potentials()) for row in rows]

    def weak_form(self) -> WeakForm:
        equations = self.equations()
        nonlinear = {p.variable for p in self.cell.parameters.values() if p.bends or not p.drives}
        return WeakForm(
            self.state,
            self.fields,
            self.multipliers,
            {name: equations[name] for name in self.fields},
            self.conditions(),
            self.dx,
            self.parameters,
            self.fixed(),
            nonlinear.union(self.field.names if self.field else ()),
            self.lifted(),
            self.functionals(),
            surface_conditions=self.surface_conditions,
            derive=self.derive,
            surface_fields=self.surface_fields(),
            **self.hints(),
        )

    def on_reservoirs(self, name: str) -> np.ndarray:
        """The entries of a field that the reservoirs hold at the bulk's values."""
        nodes = [self.grid.nodes(self.scalars, reservoir) for reservoir in self.cell.reservoirs]
        return self.entries(name, np.unique(np.concatenate([np.zeros(0, dtype=int), *nodes])))

    def entries(self, name: str, nodes: np.ndarray) -> np.ndarray:
        """Of a field's flattened values."""
        width = self.fields[name].function_space().value_size
        return (width * nodes[:, None] + np.arange(width)).ravel()

    def nodal_values(self) -> dict[str, np.ndarray]:
        """The values of the fields that share φ's nodes, on this rank."""
        return {name: f.dat.data_ro for name, f in self.fields.items() if name != "velocity"}

    def derived(self) -> dict[str, fd.Function]:
        """What `composition` needs beside the fields. A node gets the largest of its cells'."""
        if self.cell.electrolyte.is_linear:
            return {}
        wet = self.grid.by_zone({WET: 1.0}) if self.cell.solids else 1
        return {"strength": largest_at_nodes(wet * self.strength, self.scalars)}

    def composition(self, values: Mapping[str, np.ndarray]) -> Composition:
        """The mixture where the fields have these values."""
        psi = value_of(self.psi)
        beta = value_of(self.parameters["compliance"]) / psi
        mu, strength = self.potentials_at(values), abs(values.get("strength", 0))
        return composition(self.mixture, mu, psi * values["phi"], beta, strength, psi)
