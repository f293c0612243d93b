"""Reactions as they are described: their equilibrium, their keys, and bad input."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies
from reactors import carbonate, ions, mass_action, pure_water, water
from support import floats, read_example, seeded

import firedrake_pnp as pnp


@seeded(60)
@given(strategies.lists(floats(-6, 3), min_size=3, max_size=3), floats(-2, 16), floats(0, 8))
def test_a_diprotic_acid_keeps_its_amounts_and_obeys_mass_action(logs, first, gap):
    acid, salt, base = 10.0 ** np.array(logs)
    solutes = ions(
        H2A=(0, acid), HA=(-1, salt), A=(-2, 0), H=(1, 0), OH=(-1, base), Na=(1, salt + base)
    )
    reactions = [
        pnp.BulkReaction({"H2A": 1}, {"H": 1, "HA": 1}, forward_rate=1.0, pK=first),
        pnp.BulkReaction({"HA": 1}, {"H": 1, "A": 1}, forward_rate=1.0, pK=first + gap),
        pnp.BulkReaction({}, {"H": 1, "OH": 1}, forward_rate=1.0, pK=14.0),
    ]
    H2A, HA, A, H, OH, Na = water(solutes, reactions=reactions).bulk / pnp.MOLAR
    found = -np.log10([H * HA / H2A, H * A / HA, H * OH])
    assert found == pytest.approx([first, first + gap, 14], abs=1e-10)
    assert pytest.approx(acid + salt, rel=1e-10) == pnp.MOLAR * (H2A + HA + A)
    assert H + Na == pytest.approx(HA + 2 * A + OH, rel=1e-10)


def test_pure_water_is_neutral():
    assert pure_water()[0].electrolyte.bulk == pytest.approx([1e-4, 1e-4], rel=1e-12)


def test_constants_round_a_cycle_may_be_rounded_but_not_contradict():
    electrolyte = carbonate().electrolyte
    *others, last = electrolyte.reactions
    assert last == mass_action("H OH", "", 2.31e7, 1.4)
    rounded = replace(electrolyte, reactions=[*others, mass_action("H OH", "", 2.31e7, 1.5)])
    assert "rounding" in rounded.network.doubt()
    with pytest.raises(pnp.InputError, match=r"reactions\[.*contradict.*H \+ OH = solvent"):
        replace(electrolyte, reactions=[*others, mass_action("H OH", "", 2.31e7, 14)])


@pytest.mark.parametrize("rate", ["2.23e3 L/mol/s", "2230 M^-1 s^-1", "2.23 m³/(mol s)"])
def test_a_rate_constants_unit_follows_from_its_order(tmp_path, rate):
    case = read_example(tmp_path, "co2", **{"2.23e3 L/mol/s": rate})
    first, _, split = case.cell.electrolyte.reactions
    assert (first.forward_rate, split.forward_rate) == pytest.approx((2.23, 1.4))


def test_a_waveform_is_piecewise_linear_and_jumps_after_a_repeated_time():
    waveform = pnp.Waveform([1, 2, 2, 4], [0, 1, -1, 0])
    assert [waveform(t) for t in (0, 1.5, 2, 3, 9)] == [0, 0.5, 1, -0.5, 0]


def test_a_voltammogram_has_rows_on_its_corners():
    times = pnp.Voltammetry("left", [0.0, 0.025, 0.005], 0.1, 0.01).points
    assert times == pytest.approx([0, 0.1, 0.2, 0.25, 0.35, 0.45])


RU, CO2 = r"boundary.left.reactions\[0\]", r"electrolyte.reactions\[0\]"
STERN = 'stern_capacitance = "20 uF/cm^2"'
RAMP = 'potential = { times = ["0 s", "1 s"], values = ["0 V", "1 V"] }'


@pytest.mark.parametrize(
    "name, old, new, message",
    [
        (
            "voltammogram",
            "{ RuHex2 = 1 }",
            "{ Ru = 1 }",
            RU + r".reduced: in RuHex3 \+ e = Ru: unknown",
        ),
        ("voltammogram", "{ RuHex2 = 1 }", "{ RuHex3 = 1 }", RU + ".* takes no electrons"),
        ("voltammogram", "{ RuHex3 = 1 }", "{ K = 1 }", RU + ".*are swapped"),
        ("voltammogram", '"reversible"', '"1 1/s"', RU + ".rate_constant: wrong unit"),
        ("voltammogram", '"0 mM"', '"-1 mM"', r"ions\[0\].concentration: must be positive or zero"),
        ("voltammogram", '"-0.45 V"', '"0.1 V"', "voltammetry.potentials: each must differ"),
        ("voltammogram", '"5 mV"', '"1 uV"', "voltammetry.step: makes more rows than the limit"),
        ("voltammogram", '= "left"', '= "right"', "voltammetry.electrode"),
        ("voltammogram", STERN, 'current = "1 A/m^2"', "with no given current"),
        ("voltammogram", STERN, 'fluxes = { Na = "1 mol/m^2/s" }', "left.fluxes: unknown species"),
        ("co2", "{ HCO3 = 1 }", "{ CO3 = 1 }", CO2 + r".*CO2 \+ OH = CO3 does not balance"),
        ("co2", "2.23e3 L/mol/s", "2.23e3 1/s", CO2 + ".forward_rate: .*of order 2: wrong unit"),
        (
            "co2",
            "pK = -7.63",
            'pK = 1\nequilibrium_constant = "1 L/mol"',
            CO2 + ".equilibrium_constant: .*either that or pK",
        ),
        ("co2", "{ CO2 = 1 }", "{ CO2 = 1, H2O = 1 }", RU + ".*leave the solvent out"),
        ("co2", STERN, RAMP.replace(', "1 V"', ""), "left.potential.values: needs 2 entries"),
    ],
)
def test_bad_input_names_its_reaction(tmp_path, name, old, new, message):
    with pytest.raises(pnp.InputError, match=message):
        read_example(tmp_path, name, **{old: new})


def test_a_waveform_is_read_and_needs_a_transient(tmp_path):
    case = read_example(tmp_path, "co2", **{STERN: RAMP})
    assert case.cell.boundaries["left"].potential == pnp.Waveform([0, 1], [0, 1])
    with pytest.raises(pnp.InputError, match="left.potential: varies in time"):
        pnp.solve(case.cell)
