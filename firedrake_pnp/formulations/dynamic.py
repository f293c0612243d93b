"""The full block with time derivatives and a velocity, in units of x₀²/D₀ for time.

    ∂n_α/∂t + ∇·(n_α v + j_α) = R_α,    j_α = -D_α n_α (f_α - M_α f_N),    Σ M_α j_α = 0
    ∂(ρv)/∂t + ∇·(ρ v⊗v) - ∇·(2η sym ∇v) + Σ n_α f_α = 0,    f_α = ∇μ_α - z_α Ψ E

E is a uniform applied field, and R_α what reactions produce. The classical model has
j_α = -D_α n_α f_α and ∇·v = 0. The velocity is one degree above the μ_α, which hold the pressure: a
Taylor-Hood pair. For the ions that `Mixture` calls linear, the field `mu` holds their factor w.

The solvent's balance is replaced by Σ a_α times all balances. That stores Σ a_α n_α - 1 = βp, which
is exactly zero when incompressible, so rounding cannot pass for a flow however short the step.

With no flow there is no v, and the mechanical balance of `Full` replaces the solvent's.

A gel is at rest, so there too the mechanical balance holds. With gels the last row is that of mass,
which at rest has no flux, and that balance enters it as a seepage too small to matter elsewhere.

The equations leave out the time derivatives, and `storage` has what stands under them.
"""

from functools import cached_property, partial
from typing import Any, Self

import firedrake as fd
import numpy as np
import ufl
from scipy.constants import R
from ufl import grad, inner

from ..description.analyses.requirements import check_flow
from ..description.cell import APPLIED_FIELD, Cell
from ..description.electrolyte.law.mixing import tension
from ..description.electrolyte.law.term import weighted
from ..description.electrolyte.mixture import Mixture
from ..description.slotboom import typical_concentrations
from ..internals import Space, own_nodes
from ..meshing.grid import Grid
from . import terms
from .conservation import nested_sums
from .controls import controls
from .exchanges import Exchanges, components, gate
from .full import Full
from .law import constants
from .weak_form import ChargeBalance, Dirichlet, Equation, Expr, NodalSum, Transport

# A gel's permeability, in squares of the Debye length.
SEEPAGE = 1e-8
# Rounding leaves the axis of a refined mesh within this share of its size from x = 0.
AXIS = 1e-12
# In Debye lengths, the slip with which a surface that mass crosses imposes the velocity.
SLIP = 1e-10
# In Debye lengths, the size of a closed cell in which its amounts' rounding drives a current.
LONG = 1e4
# In Debye times, a time in which the rounding of a matrix lets a double layer's charge leak away.
LEAKING = 1e9
# The share of a spectator ion's bulk density that stays mobile where it has been driven out.
LEAST_MOBILE = 1e-8
# In Debye lengths, the thickness of a mesh's cell that holds no space charge.
NEUTRAL = 300.0


class Dynamic(Full):
    is_uniform, has_velocity = False, True

    def __init__(
        self, cell: Cell, grid: Grid, degree: int, inertia: bool = False, has_field: bool = False
    ) -> None:
        check_flow(cell, grid.dimension)
        self.has_flow, self.has_field = cell.has_flow(grid.dimension), has_field
        super().__init__(cell, grid, degree)
        self.inertia = inertia and self.has_flow
        self.velocity = self.fields.get("velocity", ufl.zero(grid.dimension))
        self.surface_fluxes = Exchanges(self)
        if self.mixture.is_slotboom.any():
            self.fields["mu"].dat.data_wo[...] = self.carried(np.zeros(self.mixture.size))

    def on(self, grid: Grid, degree: int) -> Self:
        return type(self)(self.cell, grid, degree, self.inertia, self.has_field)

    def with_cell(self, cell: Cell) -> Self:
        return type(self)(cell, self.grid, self.degree, self.inertia, self.has_field)

    def make_mixture(self) -> Mixture:
        typical = typical_concentrations(self.cell) / self.cell.electrolyte.solvent_concentration
        return super().make_mixture().with_slotboom(typical)

    def carried(self, mu: np.ndarray) -> np.ndarray:
        """The values of the field `mu` in an equilibrium that has these μ_α."""
        return self.mixture.carried(mu, self.mixture.bulk_fractions / self.mixture.shares)

    @property
    def controlled(self) -> list[str]:
        return list(self.cell.currents)

    def quadrature_degree(self) -> int:
        return 2 * self.degree + 2

    def spaces(self) -> dict[str, Space]:
        spaces, mesh = super().spaces(), self.grid.mesh
        if self.has_flow:
            spaces["velocity"] = fd.VectorFunctionSpace(mesh, "CG", self.degree + 1)
        if count := sum(map(len, components(self.cell, self.mixture).values())):
            spaces["rates"] = fd.VectorFunctionSpace(mesh, "CG", self.degree, dim=count)
        return spaces

    def equations(self) -> dict[str, Equation]:
        own = {"velocity": self.momentum_balance, "rates": self.surface_fluxes.rate_laws}
        return super().equations() | own

    @cached_property
    def level(self) -> Expr:
        """χ, which is Ψφ where the mixture is neutral."""
        weights, mu = constants(self.mixture.level_weights), self.fields["mu"]
        return sum(weights[k] * mu[k] for k in np.flatnonzero(~self.mixture.is_slotboom).tolist())

    def potentials(self) -> list[Expr]:
        parts = zip(super().potentials(), self.local.charges, self.mixture.is_slotboom, strict=True)
        return [z * self.level if is_linear else mu for mu, z, is_linear in parts]

    def factors(self) -> list[Expr]:
        return [
            self.fields["mu"][k] if own else 1 for k, own in enumerate(self.mixture.is_slotboom)
        ]

    def hints(self) -> dict[str, Any]:
        explicit = [*filter(self.cell.conducts, self.cell.surface_fluxes), *self.cell.floating]
        return {
            "is_strongly_coupled": True,
            "gauge": None if self.cell.is_open else "mu",
            "controls": controls(self.surfaces, self.scales, self.controlled),
            "explicit": [self.cell.drives[name].variable for name in explicit],
            "transport": Transport("velocity", "mu", self.pressure_mass),
            "mend": self.surface_fluxes.neutralise if self.surface_fluxes.splittings else None,
            "storage": self.storage(),
            "charge_balance": self._charge_balance(),
            "regular_above": 0.01 / self.extent**2,
            "unaided_above": self._unaided_above,
        }

    def surface_fields(self) -> set[str]:
        return super().surface_fields() | (self.fields.keys() & {"rates"})

    def _charge_balance(self) -> ChargeBalance:
        """It replaces the balance of the ion that carries the most charge, in the neutral bulk.

        In a layer that ion can be a trace beside the others, and needs a balance of its own.
        """
        charges = self.mixture.charges
        carried = abs(charges) * self.mixture.shares * ~self.mixture.is_slotboom
        thin = self.grid.nodes_of_thin_cells(self.scalars, NEUTRAL * self.surface_fluxes.screening)
        nodes = np.setdiff1d(self.surfaces.interior_nodes(), np.union1d(thin, self.idle))
        return ChargeBalance(
            "mu",
            charges,
            int(carried.argmax()),
            nodes if carried.any() else nodes[:0],
            lambda v: self.gauss_law(0, v / self.coupling),
        )

    def pressure_mass(self, change: Expr, q: Expr) -> ufl.Form:
        """A rise in the pressure spreads the liquid at the rate p/2η, and each species with it."""
        pressure = weighted(self.material.capacities, list(change))
        carried = weighted([*self.material.carriers[:-1], 1], list(q))
        fluidity = (1 - self.regions.is_gel) / (2 * self.psi * fd.Constant(self.scales.viscosity))
        return fluidity * pressure * carried * self.w * self.dx

    def objection(self) -> str | None:
        return self.surface_fluxes.objection()

    def functionals(self) -> dict[str, Dirichlet | NodalSum]:
        functionals = super().functionals()
        for name in self.cell.terminals:
            functionals[f"{name}.current"] = self.flux_functional(name, self.mixture.charges)
            if self.cell.boundaries[name].is_conductor:
                functionals[f"{name}.charge"] = self.surfaces.functional(name)
        return functionals

    def flux_functional(self, name: str, weights: np.ndarray) -> Dirichlet | NodalSum:
        """Of a weighted sum of what enters through a terminal."""
        if name in self.cell.surface_fluxes:
            return self.surface_fluxes.meter(name, weights)
        return self.reservoirs.functional(name, weights)

    def lifted(self) -> list[str]:
        held = [*super().lifted(), *(f"{name}.potential" for name in self.cell.reservoirs)]
        return [each for each in held if each.removesuffix(".potential") not in self.cell.currents]

    def volume_weights(self) -> np.ndarray:
        """Of the balances' rows in the flux of volume, which the classical model takes to be v."""
        mixture = self.mixture
        last = np.eye(mixture.size)[-1] * self.has_flow
        if mixture.classical or (self.has_flow and not self.cell.gels):
            return last
        return last + mixture.volumes - mixture.masses

    def storage(self) -> dict[str, Equation]:
        """What stands under each time derivative."""
        swells = self.has_flow and not self.mixture.classical
        swelling = self.beta * self.material.pressure if swells else 0
        if swells and self.cell.gels:
            excess = constants(self.mixture.masses - self.mixture.volumes)
            swelling += weighted(excess, self.material.carriers)
            swelling *= 1 - self.regions.is_gel
        n = ufl.as_vector([*self.material.carriers[:-1], swelling])
        # An ion that binds gives way to its mass of solvent, so that none crosses the wall.
        rows = self.mixture.with_solvent(np.eye(self.mixture.size - 1)) @ self._rows

        def amounts(q: Expr) -> ufl.Form:
            tests = [inner(fd.Constant(row), q) for row in rows]
            return inner(n, q) * self.w * self.dx + self.bound.amounts(partial(weighted, tests))

        stored: dict[str, Equation] = {"mu": amounts}
        if self.inertia:
            stored["velocity"] = lambda u: (
                self.mass_density * inner(self.velocity, u) * self.w * self.dx
            )
        return stored

    @property
    def applied_field(self) -> Expr:
        own = APPLIED_FIELD[: self.grid.dimension]
        return ufl.as_vector([self.parameters[each.variable] for each in own])

    @cached_property
    def forces(self) -> list[Expr]:
        """Each with its factor, which leaves the capacity of the n_α."""
        z, E = self.local.charges, self.applied_field
        forces = terms.driving_forces(mu=self.potentials(), charges=z, psi=self.psi, field=E)
        parts = zip(forces, self.factors(), self.mixture.is_slotboom, strict=True)
        return [terms.linear_force(w=w, force=f) if is_linear else f for f, w, is_linear in parts]

    @cached_property
    def mass_density(self) -> Expr:
        electrolyte = self.cell.electrolyte
        unit = (
            electrolyte.solvent_molar_mass * self.scales.velocity**2 / (R * electrolyte.temperature)
        )
        if self.mixture.classical:
            return fd.Constant(unit * self.mixture.masses @ self.mixture.bulk_densities)
        return weighted(constants(unit * self.mixture.masses), self.material.carriers)

    @cached_property
    def diffusivities(self) -> list[Expr]:
        stated = [ion.diffusivity for ion in self.cell.electrolyte.ions]
        factor = self.regions.diffusivity_factor
        return [factor * D for D in constants(np.array(stated) / self.scales.diffusivity)]

    def diffusion(self, forces: list[Expr]) -> list[Expr]:
        masses = self.mixture.masses[:-1]
        M = [0] * len(masses) if self.mixture.classical else constants(masses)
        n, D, w = list(self.material.capacities), self.diffusivities, self.factors()
        for k in np.flatnonzero(self._spectators).tolist():
            n[k] += fd.Constant(LEAST_MOBILE * self.mixture.bulk_densities[k])
        return terms.diffusive_fluxes(n=n, factors=w, forces=forces, D=D, masses=M)

    @cached_property
    def _spectators(self) -> np.ndarray:
        """Say which logarithmic ions take no part in the reactions, and cannot cross the cell.

        Past the limiting current these are driven out of a growing layer, and their μ_α would fall
        without bound there. So a trace of each stays mobile. It has nowhere to leak to.
        """
        cell, exchanges = self.cell, self.surface_fluxes
        if not cell.surface_fluxes or len(cell.reservoirs) > 1:
            return np.zeros(0, dtype=bool)
        changes = [*exchanges.changes.values(), *exchanges.given.values()]
        reacts = np.vstack([*changes, cell.electrolyte.network.changes]).any(axis=0)
        return ~reacts & ~self.mixture.is_slotboom[:-1] & (self.mixture.charges[:-1] != 0)

    @cached_property
    def fluxes(self) -> list[Expr]:
        """N_α = n_α v + j_α."""
        n, j = self.material.carriers, self.diffusion(self.forces)
        return [n_i * self.velocity + j_i for n_i, j_i in zip(n, j, strict=True)]

    def balances(self, q: Expr) -> ufl.Form:
        """Of each species' mass."""
        n, fluxes = self.material.carriers, list(self.fluxes)
        if not self.has_flow:
            fluxes[-1] = -weighted(self.force_weights, self.forces)
        elif self.cell.gels:
            mass = 1 if self.mixture.classical else weighted(constants(self.mixture.masses), n)
            seepage = fd.Constant(
                SEEPAGE * self.surface_fluxes.screening**2 / self.scales.viscosity
            )
            force = self.regions.is_gel * weighted(self.force_weights, self.forces)
            fluxes[-1] = mass * self.velocity - seepage * force
        elif not self.mixture.classical:
            fluxes[-1] = weighted(self.local.volumes, fluxes)
        transport = terms.divergence(fluxes=fluxes, q=q) * self.w * self.dx
        return transport - self.sources(q) + self.multiplier_terms(q)

    @property
    def _rows(self) -> np.ndarray:
        """What an amount of each species counts in each balance."""
        mixture, rows = self.mixture, np.eye(self.mixture.size)
        rows[:, -1] = mixture.masses if self.cell.gels else mixture.volumes
        rows[:, -1] *= self.has_flow and not mixture.classical
        return rows

    def sources(self, q: Expr) -> ufl.Form:
        """What the reactions in the bulk and the surfaces add to the balances."""
        exchanges, rows, form = self.surface_fluxes, self._rows, 0
        if self.cell.electrolyte.reactions:
            form += inner(exchanges.production(rows), q) * self.w * self._nodal_dx()
        for name in self.cell.surface_fluxes:
            *ions, last = exchanges.flux(name, rows)
            last *= 1 if name in self.grid.inner else 1 - self.regions.is_gel
            form += exchanges.over(name, inner(ufl.as_vector([*ions, last]), q))
        return form

    def _nodal_dx(self) -> ufl.Measure:
        """At the nodes, in 1D. With more points, a quick reaction's front sticks to the cells."""
        if self.grid.dimension > 1:
            return self.dx
        return self.dx(degree=self.degree, scheme="KMV")

    @cached_property
    def _sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of a closed cell with reactions, as `nested_sums` gives them."""
        exchanges, areas = self.surface_fluxes, self.surfaces.areas
        gross = sum(
            (areas[k] * abs(own) for k, own in exchanges.given.items()),
            0 * self.mixture.shares[:-1],
        )
        net = sum((areas[k] * own for k, own in exchanges.given.items()), 0 * gross)
        net *= abs(net) > 1e-9 * gross
        network = self.cell.electrolyte.network
        switched = [*exchanges.changes.values(), network.changes[~network.is_reversible]]
        switched.append(net / (abs(net).max() or 1))
        return nested_sums(
            network.reversible.changes, np.vstack(switched), self.mixture.shares[:-1]
        )

    @property
    def _has_reactions(self) -> bool:
        return bool(self.cell.surface_fluxes or self.cell.electrolyte.reactions)

    @property
    def _unaided_above(self) -> float:
        """A short time step conserves by itself, and without rounding a whole cell's charge."""
        screening = self.surface_fluxes.screening
        if self.cell.is_open or self.extent < LONG * screening:
            return 1e300
        return max(self.extent**-2, 1 / (LEAKING * screening**2))

    @cached_property
    def _keeps(self) -> list[Expr]:
        """Whether each of the `_sums` is kept. If not, its multiplier is zero instead."""
        onsets = [self.parameters[name] for name in self.cell.onsets]
        keeps = ufl.conditional(self.parameters["rate"] > fd.Constant(self._unaided_above), 0, 1)
        if not self._has_reactions:
            return [keeps] * (self.mixture.size - 1)
        by_kind = [keeps, keeps * (1 - gate(onsets[0])) if onsets else keeps, 0]
        return [by_kind[kind] for kind in self._sums[1]]

    def kept_sums(self, amounts: list[Expr]) -> list[Expr]:
        if not self._has_reactions:
            return [k * own for k, own in zip(self._keeps, super().kept_sums(amounts), strict=True)]
        return [
            keeps * weighted(constants(row / (abs(row) @ self.typical_amounts)), amounts)
            for row, keeps in zip(self._sums[0], self._keeps, strict=True)
        ]

    def other_conditions(self) -> list[Expr]:
        others = [0] * len(self._keeps) if self._has_reactions else super().other_conditions()
        parts = zip(self._keeps, others, self.multipliers, strict=False)
        return [keeps * other + (keeps - 1) * c for keeps, other, c in parts]

    def multiplier_terms(self, v: Expr) -> ufl.Form:
        """In proportion to each ion, or their rounding would swamp it where it is depleted."""
        scale = [*self.material.capacities[:-1], 1]
        speed = 1 + self.parameters["rate"] * fd.Constant(self.extent**2)
        scaled = [s * v[i] for i, s in enumerate(scale)]
        if self._has_reactions and not self.cell.has_bulk:
            scaled[:-1] = [weighted(constants(row), scaled[:-1]) for row in self._sums[0]]
        return super().multiplier_terms(speed * ufl.as_vector(scaled))

    def viscous_stress(self, v: Expr, u: Expr) -> Expr:
        eta, r = self.psi * fd.Constant(self.scales.viscosity), fd.SpatialCoordinate(self.grid.mesh)
        turns = self.grid.radial_power
        return terms.viscous_stress(velocity=v, viscosity=eta, radius=r[0], turns=turns, u=u)

    def momentum_balance(self, u: Expr) -> ufl.Form:
        v = self.velocity
        force = terms.body_force(n=self.material.capacities, forces=self.forces, u=u)
        form = (self.viscous_stress(v, u) + force) * self.w * self.dx
        for name in self._permeable:
            form += self._crossing(name, u)
        if self.inertia:
            flux = terms.momentum_flux(density=self.mass_density, velocity=v)
            form -= inner(flux, grad(u)) * self.w * self.dx
            for name in self.cell.reservoirs:
                outflow = flux * fd.FacetNormal(self.grid.mesh)
                form += inner(outflow, u) * self.w * self.grid.ds(name, self.surfaces.degree)
        return form

    @cached_property
    def _permeable(self) -> list[str]:
        """The outer surfaces that mass crosses."""
        M, exchanges = self.mixture.masses[:-1], self.surface_fluxes
        rows = {k: np.vstack([own, exchanges.given[k]]) for k, own in exchanges.changes.items()}
        crossed = [k for k, own in rows.items() if (abs(own @ M) > 1e-12 * abs(own) @ M).any()]
        return [] if self.mixture.classical else [k for k in crossed if self.grid.markers[k] != []]

    def _crossing(self, name: str, u: Expr) -> ufl.Form:
        """ρ v = -ν Σ M_α N_α, by a penalty."""
        M = self.mixture.masses
        speed = self.surface_fluxes.flux(name, M) / weighted(constants(M), self.material.carriers)
        slip = self.velocity + speed * fd.FacetNormal(self.grid.mesh)
        friction = fd.Constant(self.scales.viscosity / (SLIP * self.surface_fluxes.screening))
        return friction * inner(slip, u) * self.w * self.grid.ds(name, self.surfaces.degree)

    def fixed(self) -> list[Dirichlet]:
        rates = [self.surface_fluxes.fixed()] if "rates" in self.fields else []
        return [*super().fixed(), *rates, *([self._fixed_velocity()] if self.has_flow else [])]

    def _fixed_velocity(self) -> Dirichlet:
        """No slip on walls, and no radial flow on the axis."""
        grid, space = self.grid, self.velocity.function_space()
        dimension = grid.dimension
        held = np.zeros((own_nodes(space), dimension), dtype=bool)
        boundary = grid.nodes(space)
        if grid.radial_power:
            x = fd.Function(space).interpolate(fd.SpatialCoordinate(grid.mesh))
            held[abs(x.dat.data_ro.reshape(-1, dimension)[:, 0]) < AXIS * self.extent, 0] = True
        held[np.intersect1d(boundary, self._wall_nodes())] = True
        held[self.regions.still_nodes(self.degree + 1)] = True
        return Dirichlet("velocity", np.flatnonzero(held))

    def _wall_nodes(self) -> np.ndarray:
        """Those whose functions reach a facet that no mass crosses, whatever markers it has."""
        degree = self.degree + 1
        space = fd.FunctionSpace(self.grid.mesh, "CG", degree)
        square = fd.TrialFunction(space) * fd.TestFunction(space)
        if self.grid.radial_power:
            radius = fd.SpatialCoordinate(self.grid.mesh)[0]
            square *= ufl.max_value(radius - fd.Constant(AXIS * self.extent), 0)
        whole, *openings = (
            fd.assemble(square * self.grid.ds(name, 2 * degree), diagonal=True).dat.data_ro
            for name in [None, *self.cell.reservoirs, *self._permeable]
        )
        return np.flatnonzero(whole - sum(openings) > 1e-13 * whole)

    def free_energy(self) -> ufl.Form:
        """Of the mixture and the field, in n₀kT, counted from the uniform bulk."""
        n, p, z = self.material.carriers, self.material.pressure, self.local.charges
        mu, psi_phi = self.potentials(), self.psi * self.phi
        origins = constants(np.where((w := self.carried(np.zeros(len(z)))) > 0, w, 1.0))
        for k in np.flatnonzero(self.mixture.is_slotboom).tolist():
            mu[k] += ufl.ln(ufl.max_value(self.fields["mu"][k], 1e-300) / origins[k])
        density = terms.mixture_energy(n=n, mu=mu, charges=z, psi_phi=psi_phi, p=p)
        field_unit = self.psi / fd.Constant(2 * self.scales.coupling)
        density += tension(self.local, n) * self.strength
        if self.inertia:
            density += self.mass_density * inner(self.velocity, self.velocity) / 2
        whole = self.phi + self.field_at_electrodes
        stored = self.surfaces.integral(lambda e: field_unit * e.energy(self.parameters, whole))
        stored += self.regions.field_energy(self.phi, field_unit) + self.bound.free_energy(mu)
        return density * self.w * self.dx + stored
