"""The constitutive law on arrays, and the first integral that follows from it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import KT, floats, reference, salt, seeded, solvated

import firedrake_pnp as pnp
from firedrake_pnp.description.electrolyte.law.arrays import composition
from firedrake_pnp.description.electrolyte.mixture import Mixture


@pytest.mark.parametrize("row", reference("half_cell"))
def test_first_integral_against_the_reference(row):
    ratios = float(row["cation_volume_ratio"]), float(row["anion_volume_ratio"])
    electrolyte = solvated(salt(float(row["bulk_modulus_Pa"])), *ratios)
    stern = float(row["stern_F_m2"]) if row["stern_F_m2"] else None
    found = pnp.first_integral(electrolyte, float(row["thermal_voltages"]) * KT, stern)
    assert found == pytest.approx(
        (float(row["charge_C_m2"]), float(row["capacitance_F_m2"])), rel=2e-8
    )


@seeded(100)
@given(
    ratios=st.tuples(floats(1, 50), floats(1, 50)),
    mu=st.tuples(*[floats(-5, 5)] * 3),
    direction=st.tuples(*[floats(-1, 1)] * 4),
    phi=floats(-60, 60),
    beta=st.sampled_from([0.0, 1e-9, 0.05]),
)
def test_gibbs_duhem(ratios, mu, direction, phi, beta):
    mixture = Mixture.of(solvated(salt(), *ratios))
    steps = 1e-5 * np.outer([-1, 0, 1], direction)
    y, n, p = composition(mixture, mu + steps[:, :3], phi + steps[:, 3], beta)
    assert y.sum(axis=1) == pytest.approx(1) and (y >= 0).all() and (n > 0).all()
    force = n[1] * y[1] @ (np.array(direction[:3]) - mixture.charges * direction[3])
    assert (p[2] - p[0]) / 2e-5 == pytest.approx(force, abs=1e-6 * n[1])
