"""Each seam takes an addition from outside the package. CONTRIBUTING.md walks through these."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pytest
import reactors
from devices import chloride, conductivity, junction
from scipy.optimize import brentq
from support import KT, half_cell, salt

import firedrake_pnp as pnp
from firedrake_pnp import extending

PLAIN = pnp.Numerics(estimate_error=False)
VOLTS, FARADS = extending.Number("potential", -10, 10), extending.Positive("capacitance")


@dataclass(frozen=True)
class MarcusReaction(pnp.ElectrodeReaction):
    """Marcus's parabola, with a reorganisation energy in kT."""

    reorganisation: Annotated[float, extending.Positive()] = 20.0

    def log_rate(self, overpotential, electrolyte, maths):
        (energy,) = maths.constants(np.array([self.reorganisation]))
        return -overpotential / 2 - overpotential**2 / (4 * energy)


@pytest.mark.verification
def test_a_rate_law(tmp_path):
    keys = {"standard_potential": 0.0, "rate_constant": 1e-12, "kinetics": "butler-volmer"}
    reaction = MarcusReaction({"Ox": 1}, {"Red": 1}, reorganisation=8.0, **keys)
    cell = reactors.facing_reservoir(reactors.supported(1.0, 1.0), 1e-6, [reaction])
    u, output = np.array([-12.0, -8.0, -2.0, 5.0]), pnp.Output(tmp_path, pictures=False)
    result = pnp.solve(cell, pnp.Sweep("left.potential", u * reactors.THERMAL), output=output)
    exact = reactors.FARADAY * 1e-12 * 2 * np.sinh(u / 2) * np.exp(-(u**2) / 32)
    assert result["left_current_A_m2"] == pytest.approx(exact, rel=1e-6, abs=0)
    assert pnp.load(tmp_path).cell == cell


class Film(extending.Effect):
    """A leaky film. Its parameters are the metal's potential, its capacitance and its RC time."""


@dataclass(frozen=True)
class PolymerCoatedMetal(extending.Boundary):
    """A metal behind a film whose charge follows its voltage after a `relaxation_time`."""

    metal_potential: Annotated[float, VOLTS]
    film_capacitance: Annotated[float, FARADS]
    relaxation_time: Annotated[float, extending.Positive("time")]
    selector, is_conductor = "relaxation_time", False

    def effects(self, name):
        def parameter(key, kind, scale, **options):
            return extending.Parameter(
                extending.Handle(name, key), kind, getattr(self, key), scale, **options
            )

        voltage = parameter(
            "metal_potential", VOLTS, lambda s: s.potential, drives=True, switches_on=True
        )
        capacitance = parameter("film_capacitance", FARADS, lambda s: s.capacitance)
        return [Film(voltage, capacitance, parameter("relaxation_time", FARADS, lambda s: s.time))]


class FilmCharge(extending.Physics):
    """τ dq/dt + q = C (V - φ), where the charge q is a field on the boundary `left`."""

    @staticmethod
    def is_present(domain):
        return isinstance(domain.cell.boundaries.get("left"), PolymerCoatedMetal)

    @staticmethod
    def unknowns(domain):
        return {"film": domain.scalars}

    def residuals(self):
        at, over, q = self.at, self.at.surfaces.over_wet, self.at.fields["film"]
        V, C = at.parameters["left.metal_potential"], at.parameters["left.film_capacitance"]
        return {
            "film": lambda v: over("left", (q - C * (V - at.phi)) * v),
            "phi": lambda v: over("left", -q * v),
        }

    def storage(self):
        tau, q = self.at.parameters["left.relaxation_time"], self.at.fields["film"]
        return {"film": lambda v: self.at.surfaces.over_wet("left", tau * q * v)}

    def dirichlet(self):
        nodes = np.arange(len(self.at.phi.dat.data_ro))
        return [
            extending.Dirichlet("film", np.setdiff1d(nodes, self.at.surfaces.wet_nodes("left")))
        ]

    def outputs(self):
        mean = extending.Mean("left", self.at.fields["film"], self.at.scales.charge)
        return {"left_film_charge_C_m2": mean}

    def hints(self):
        return {"surface_fields": ["film"]}


@pytest.fixture
def coated():
    extending.COMMON_PHYSICS.append(FilmCharge)
    yield lambda volts: replace(
        half_cell(),
        boundaries={"left": PolymerCoatedMetal(volts, 0.3, 1e-3), "right": pnp.Reservoir()},
    )
    extending.COMMON_PHYSICS.remove(FilmCharge)


def test_a_piece_of_physics_with_its_own_unknown_and_output(coated, tmp_path):
    result = pnp.solve(coated(0.4), output=pnp.Output(tmp_path, pictures=False))
    exact = pnp.first_integral(salt(), 0.4, 0.3)[0]
    assert result["left_film_charge_C_m2"] == pytest.approx(exact, rel=1e-6)
    assert pnp.load(tmp_path)["left_film_charge_C_m2"] == result["left_film_charge_C_m2"]


@pytest.mark.verification
def test_that_piece_has_its_own_dynamics(coated):
    times, diffuse = np.array([3e-4, 1e-3, 3e-3]), salt().permittivity / salt().debye_length
    result = pnp.solve(coated(1e-3), pnp.Transient(times, tolerance=1e-6))
    slowing = 1 + 0.3 / diffuse
    exact = 0.3e-3 / slowing * -np.expm1(-slowing * times / 1e-3)
    assert result["left_film_charge_C_m2"] == pytest.approx(exact, rel=1e-3)


@dataclass(frozen=True)
class ChargeUntil(pnp.Sweep):
    """A sweep that ends at the first point whose charge passes a `limit`."""

    limit: Annotated[float, extending.Positive("charge per area")] = 0.1


class ChargeUntilDriver(extending.EquilibriumDriver):
    def rows(self, remaining, after_step):
        for index in remaining:
            if any(
                row["left_charge_C_m2"] > self.case.analysis.limit for row in self.context.rows()
            ):
                return
            yield index, self.reach(self.case.analysis.points[index], after_step)


def test_a_driver_that_stops_at_an_event(tmp_path, monkeypatch):
    monkeypatch.setitem(extending.EQUILIBRIUM_DRIVERS, ChargeUntil, ChargeUntilDriver)
    sweep = ChargeUntil("left.potential", np.arange(20) * KT, limit=0.15)
    crossing = brentq(lambda volts: pnp.first_integral(salt(), volts)[0] - 0.15, 0, 1)
    output = pnp.Output(tmp_path, restart=True, pictures=False)
    result = pnp.solve(half_cell(), sweep, output=output)
    assert result["left_potential_V"][-2] < crossing < result["left_potential_V"][-1]
    assert result.summary["status"] == "done" and (tmp_path / "results.csv").exists()
    assert pnp.solve(half_cell(), sweep, output=output).summary["points_solved"] == 0


@dataclass(frozen=True)
class HinderedElectrolyte(pnp.Electrolyte):
    @staticmethod
    def flux_law(at):
        return [flux / 4 for flux in pnp.Electrolyte.flux_law(at)]


@pytest.mark.verification
def test_a_flux_law():
    plain = chloride()
    keys = ["ions", "temperature", "relative_permittivity", "solvent_concentration", "model"]
    hindered = HinderedElectrolyte(**{key: getattr(plain, key) for key in keys})
    result = pnp.solve(junction(electrolyte=hindered, potential=0.01), numerics=PLAIN)
    assert result["left_current_A_m2"] == pytest.approx(conductivity(plain) * 1e4 / 4, rel=1e-6)


class ScreenedTwice(type(extending.MIXTURE_MODELS["classical"])):
    """Point ions whose charge counts twice, which shortens the Debye length by √2."""

    def material(self, *arguments):
        found = super().material(*arguments)
        return replace(found, charge=2 * found.charge)


@pytest.mark.verification
def test_a_model_of_the_mixture(monkeypatch):
    monkeypatch.setitem(extending.MIXTURE_MODELS, "doubled", ScreenedTwice())
    result = pnp.solve(half_cell(salt(model="doubled"), potential=0.1))
    exact = 2**0.5 * pnp.first_integral(salt(model="classical"), 0.1)[0]
    assert result["left_charge_C_m2"] == pytest.approx(exact, rel=1e-6)
