"""A blocking electrode at a given current: it floats at rest, and is charged in a transient."""

from dataclasses import replace

import numpy as np
import pytest
from devices import chloride
from support import half_cell, plates, salt, script

import firedrake_pnp as pnp


def gap(left, **options):
    """So narrow that the right plate's layer reaches the left."""
    boundaries = {"left": left, "right": pnp.Electrode(0.1)}
    return pnp.Cell(salt(), pnp.Interval(2e-9), boundaries, **options)


@pytest.mark.parametrize("formulation", ["full", "reduced"])
@pytest.mark.parametrize("stern, bath", [(None, True), (0.3, False)])
def test_a_floating_metal_takes_the_potential_of_an_uncharged_wall(
    tmp_path, formulation, stern, bath
):
    metal = pnp.Electrode(current=0.0, stern_capacitance=stern, potential_of_zero_charge=0.3)
    sweep, numerics = (
        pnp.Sweep("right.potential", [0.1, -0.2]),
        pnp.Numerics(formulation=formulation),
    )
    output = pnp.Output(tmp_path, pictures=False)
    found = pnp.solve(gap(metal, bath=bath), sweep, numerics=numerics, output=output)
    wall = pnp.solve(gap(pnp.ChargedWall(0.0), bath=bath), sweep, numerics=numerics)
    assert found["left_potential_V"] - 0.3 == pytest.approx(wall["left_potential_V"], rel=1e-6)
    assert found["capacitance_F_m2"] == pytest.approx(wall["capacitance_F_m2"], rel=1e-5, abs=1e-9)
    assert abs(found["left_charge_C_m2"]).max() < 1e-10
    longer = replace(sweep, values=[0.1, -0.2, 0.1])
    again = pnp.solve(found.cell, longer, numerics=numerics, output=replace(output, restart=True))
    assert again["left_potential_V"][2] == pytest.approx(found["left_potential_V"][0], rel=1e-6)


@pytest.mark.verification
@pytest.mark.parametrize("driven, current, zero", [("left", 0.1, -0.2), ("right", -0.1, 0.0)])
def test_a_given_current_charges_the_double_layer(driven, current, zero):
    electrolyte, times = chloride(concentration=100.0, model="dgm"), np.array([0.1, 1.0])
    cell = half_cell(electrolyte, stern_capacitance=0.2, potential_of_zero_charge=zero)
    source = replace(cell.boundaries[driven], current=current)
    cell = replace(cell, boundaries={**cell.boundaries, driven: source})
    result = pnp.solve(cell, pnp.Transient(times))
    assert result["left_charge_C_m2"] == pytest.approx(0.1 * times, rel=1e-5)
    drops = result["left_potential_V"] - result["right_potential_V"] - zero
    exact = [pnp.first_integral(electrolyte, drop, 0.2)[0] for drop in drops]
    assert exact == pytest.approx(0.1 * times, rel=1e-4)


@pytest.mark.verification
def test_a_floating_electrodes_spectrum_is_the_held_ones():
    held, spectrum = plates(), pnp.Impedance("left", [1e5, 1e8])
    floating = replace(held, boundaries={**held.boundaries, "left": pnp.Electrode(current=0.0)})
    found, exact = (pnp.solve(cell, spectrum) for cell in (floating, held))
    for part in "real_ohm_m2", "imag_ohm_m2":
        assert found[part] == pytest.approx(exact[part], rel=1e-5, abs=0)


@pytest.mark.verification
def test_a_floating_metal_on_two_ranks():
    body = """
        from test_floating_electrodes import gap
        metal = pnp.solve(gap(pnp.Electrode(current=0.0), bath=True))
        wall = pnp.solve(gap(pnp.ChargedWall(0.0), bath=True))
        assert metal["left_potential_V"] == pytest.approx(wall["left_potential_V"], rel=1e-6)
    """
    script(body, ranks=2)


def test_a_lasting_current_needs_something_to_carry_it():
    with pytest.raises(pnp.InputError, match="left.current: would charge .* use a .transient"):
        pnp.solve(half_cell(current=0.1))
    ends = {"left": pnp.Electrode(), "right": pnp.Reservoir(current=0.1)}
    with pytest.raises(pnp.InputError, match="right.current: .*steady state"):
        pnp.solve(replace(half_cell(), boundaries=ends))
