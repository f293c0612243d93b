"""Warnings about cases that are valid, but likely not what was meant."""

import warnings

import pytest
import reactors
from devices import junction
from support import half_cell, paper_cell

import firedrake_pnp as pnp
from firedrake_pnp.description.plausibility import conductivity_excess, warn_of_doubts


def doubts(cell, has_currents=True):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_doubts(cell, [cell.setting()], has_currents)
    return [str(each.message) for each in caught]


def potassium_chloride(molarity):
    return pnp.Electrolyte(solvent="water", salts={"KCl": 1000 * molarity})


@pytest.mark.parametrize(
    "cell, words",
    [
        (half_cell(reactors.water(reactors.ions(A=(1, 1.0, 1e-5), B=(-1, 1.0, 1e-9)))), "cm^2/s"),
        (half_cell(stern_capacitance=2e5), "left.stern_capacitance is 200000"),
        (half_cell(potential_of_zero_charge=-77.0), "meant in mV"),
        (junction(regions={"gel": pnp.Region(fixed_charge=2e7, stop=1e-7)}), "gel.fixed_charge"),
        (reactors.couple(stern=None, potential=0.1), "stern_capacitance, so up to 0.1 V"),
        (junction(electrolyte=potassium_chloride(0.1)), "infinite dilution"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_likely_slip_is_named(cell, words):
    (doubt,) = doubts(cell)
    assert words in doubt


def test_sound_cases_pass_in_silence():
    dilute, given = potassium_chloride(0.01), junction(concentration=1000.0)
    for cell in reactors.couple(potential=0.5), junction(electrolyte=dilute), given:
        assert not doubts(cell)
    assert not doubts(half_cell(potassium_chloride(1.0)), has_currents=False)
    assert not doubts(paper_cell(pnp.Interval(1.0), {"left": 1.0}))


@pytest.mark.parametrize("molarity, measured", [(0.01, 0.14127), (0.1, 1.2896), (1.0, 11.19)])
def test_the_excess_of_conductivity_is_that_of_real_potassium_chloride(molarity, measured):
    """The data are from Shedlovsky (1932), and Chambers, Stokes and Stokes (1956).

    They are in S/m, at 25 °C.
    """
    limiting = 14.98 * molarity
    excess = conductivity_excess(potassium_chloride(molarity))
    assert excess == pytest.approx(limiting / measured - 1, rel=0.15)


def test_a_solve_warns_before_it_starts():
    with pytest.warns(pnp.CaseWarning, match="far from any real value"):
        pnp.solve(half_cell(stern_capacitance=2e5))
