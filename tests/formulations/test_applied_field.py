"""A uniform applied field does what the same voltage between the reservoirs does."""

from dataclasses import replace

import numpy as np
import pytest
from devices import chloride

import firedrake_pnp as pnp

pytestmark = pytest.mark.verification


def biased(cell, **potentials):
    ends = {name: pnp.Reservoir(potential) for name, potential in potentials.items()}
    return replace(cell, boundaries={**cell.boundaries, **ends})


@pytest.mark.parametrize("stern", [None, 0.2])
def test_a_metal_is_an_equipotential(stern):
    metal = pnp.Electrode(0.0, stern_capacitance=stern)
    shape = pnp.Rectangle([4e-8, 1e-8], patches={"metal": pnp.Patch("bottom", 1e-8, 2e-8)})
    cell = biased(pnp.Cell(chloride(), shape, {"metal": metal}), left=0, right=0)
    options = {
        "numerics": pnp.Numerics(cells=8, degree=2, estimate_error=False),
        "probes": [[1.1e-8, 0], [1.9e-8, 0], [3e-8, 5e-9]],
    }
    found = pnp.solve(cell, pnp.Flow([1e6, 0]), **options).probes
    exact = pnp.solve(biased(cell, left=0.015, right=-0.025), **options).probes
    for name in "potential_V", "Na_mol_L", "velocity_x_m_s":
        assert found[name] == pytest.approx(exact[name], abs=1e-4 * abs(exact[name]).max())
    assert found["Na_mol_L"][0, 1] < 0.01 < found["Na_mol_L"][0, 0]
    assert stern or abs(found["potential_V"][0, :2]).max() < 1e-12


def test_a_solid_has_its_own_permittivity_in_the_field():
    oxide = pnp.Region(solid=True, relative_permittivity=4.0, stop=5e-9)
    ends = {"left": pnp.Electrode(0.0), "right": pnp.Reservoir()}
    cell = pnp.Cell(chloride(), pnp.Interval(5e-8), ends, regions={"oxide": oxide})
    probes = np.linspace(0, 5e-8, 11)
    found = pnp.solve(cell, pnp.Flow([1e7]), probes=probes)
    exact = pnp.solve(biased(cell, right=-0.5), probes=probes)
    assert found["left_charge_C_m2"] == pytest.approx(exact["left_charge_C_m2"], rel=1e-5)
    assert found.probes["potential_V"] == pytest.approx(exact.probes["potential_V"], abs=1e-6)
