"""Cells with reactions, and what is known of them. The benchmarks use them too."""

import numpy as np
from devices import FARADAY, THERMAL, conductivity, water
from scipy.integrate import simpson
from support import column

import firedrake_pnp as pnp

D = 1e-9


def ions(**rows):
    """Return ions from their charge, mol/m³, diffusivity, and any volume and mass ratios."""
    keys = ("diffusivity", "volume_ratio", "mass_ratio")
    return [
        pnp.Ion(name, z, c, **dict(zip(keys, rest, strict=False)))
        for name, (z, c, *rest) in rows.items()
    ]


def transfer(rate=pnp.REVERSIBLE, reduced=("Red",), standard=0.0, **more):
    return pnp.ElectrodeReaction(
        {"Ox": 1},
        dict.fromkeys(reduced, 1),
        standard_potential=standard,
        rate_constant=rate,
        **more,
    )


def facing_reservoir(electrolyte, length, reactions, stern=0.2, **electrode):
    left = pnp.Electrode(stern_capacitance=stern, reactions=reactions, **electrode)
    boundaries = {"left": left, "right": pnp.Reservoir()}
    flow = electrolyte.model == "dgm"
    return pnp.Cell(electrolyte, pnp.Interval(length), boundaries, flow=flow)


def couple(model="classical", rate=1e-3, kinetics="frumkin", **electrode):
    """Return the couple of reference/kinetics.csv. `deposit` returns its other cell."""
    solutes = ions(
        Ox=(-3, 5.0, 7.2e-10, 12, 12), Red=(-4, 5.0, 6.7e-10, 12, 12), K=(1, 35.0, 1.96e-9, 5, 2)
    )
    reaction = transfer(rate, kinetics=kinetics)
    return facing_reservoir(water(solutes, model), 1e-6, [reaction], **electrode)


def deposit(model="classical", rate=1e-5, kinetics="frumkin", **electrode):
    solutes = ions(Ox=(2, 10.0, 7.1e-10, 10, 4), SO4=(-2, 10.0, 1.07e-9, 8, 5))
    reaction = transfer(rate, (), kinetics=kinetics)
    return facing_reservoir(water(solutes, model), 1e-6, [reaction], **electrode)


def steady_currents(rows, kind, model):
    own = [row for row in rows if (row["cell"], row["model"]) == (kind, model)]
    return column(own, "left_potential_V"), column(own, "left_current_A_m2")


def supported(oxidised=0.1, reduced=0.0, salt=1000.0, model="classical"):
    """Return a supporting salt with a cation that is reduced to a neutral solute."""
    solutes = ions(
        Ox=(1, oxidised, D), Red=(0, reduced, D), K=(1, salt, 2e-9), Cl=(-1, salt + oxidised, 2e-9)
    )
    return water(solutes, model)


def planar(rate=pnp.REVERSIBLE, length=5e-4, electrolyte=None, **electrode):
    reaction = transfer(rate, kinetics="butler-volmer")
    return facing_reservoir(electrolyte or supported(), length, [reaction], **electrode)


def cycle(step=2e-3, turn=-0.3):
    return pnp.Voltammetry("left", [0.3, turn, 0.3], 0.1, step)


def voltammogram_error(rows, rate, result):
    """Return the error over the peak, at the times of voltammogram.csv that `result` reaches."""
    own = [row for row in rows if float(row["rate_constant_m_s"]) == rate]
    times, exact = column(own, "time_s"), column(own, "faradaic_current_A_m2")
    found = np.interp(times, result["time_s"], result["left_faradaic_current_A_m2"])
    return abs(found - exact)[times <= result["time_s"][-1]].max() / abs(exact).max()


def conversion_error(numerics):
    """Return the error of the charge passed in a ramp, against the Red that is then in the cell."""
    result = pnp.solve(planar(), pnp.Voltammetry("left", [0.3, -0.1], 0.1, 5e-3), numerics=numerics)
    charge = simpson(result["left_faradaic_current_A_m2"], x=result["time_s"])
    x = np.append(0, np.geomspace(1e-9, 5e-4, 2000))
    amount = 1000 * simpson(result.solution.sample(x)["Red_mol_L"], x=x)
    return abs(charge / (FARADAY * amount) + 1)


def randles_sevcik(concentration=0.1, scan_rate=0.1):
    return -0.446295 * FARADAY * concentration * np.sqrt(scan_rate * D / THERMAL)


def cottrell(time, concentration=0.1):
    return -FARADAY * concentration * np.sqrt(D / (np.pi * np.asarray(time)))


def microdisc(radius=5e-6, reach=100.0, **electrode):
    """Return a disc and Saito's current, raised by 2/(π reach) by a reservoir at `reach` radii."""
    disc = pnp.Electrode(stern_capacitance=0.2, reactions=[transfer()], **electrode)
    shape, boundaries = pnp.Disc(radius, reach * radius), {"disc": disc, "outer": pnp.Reservoir()}
    current = -4 * FARADAY * D * 0.1 * radius / (1 - 2 / (np.pi * reach))
    return pnp.Cell(supported(), shape, boundaries, flow=False), current


def thin_film(epsilon, delta=0.0, share=0.0):
    """Return Bazant, Chu and Bayly's film at a `share` of its limiting current, and that limit."""
    electrolyte = water(ions(Ox=(1, 10.0, D), A=(-1, 10.0, D)))
    length = electrolyte.debye_length / epsilon
    limit = 4 * FARADAY * D * 10.0 / length
    # Their k = j_r = 10, with activities in mol/L.
    reaction = transfer(10 * limit / FARADAY / np.sqrt(10.0 * 1000), (), THERMAL * np.log(100))
    stern = electrolyte.permittivity / (delta * electrolyte.debye_length) if delta else None
    plate = {"stern_capacitance": stern, "reactions": [reaction]}
    left = pnp.Electrode(current=share * limit, **plate)
    boundaries = {"left": left, "right": pnp.Electrode(**plate)}
    return pnp.Cell(electrolyte, pnp.Interval(length), boundaries, flow=False), limit


# By ε and δ, the shares of the limiting current and the voltages in kT/e.
THIN_FILMS = {
    (0.001, 0): {0.5: 2.29488, 0.9: 5.94090},
    (0.01, 0): {0.5: 2.27454, 0.9: 5.31019},
    (0.1, 0): {0.5: 2.16057, 0.9: 4.10591},
    (0.1, 1): {0.5: 2.17009, 0.9: 4.13570, 1.0: 4.66136, 1.1: 5.19580},
}


def warburg(frequencies, length=1e-4, concentration=0.1):
    """Return the finite Warburg impedance of a couple of equal concentrations."""
    root = np.sqrt(2j * np.pi * np.asarray(frequencies) * length**2 / D)
    return 2 * THERMAL * length / (FARADAY * D * concentration) * np.tanh(root) / root


def faradaic_impedance(result):
    """Return Z without the salt's resistance in series, and the double layer in parallel."""
    electrolyte, length = result.cell.electrolyte, result.cell.geometry.length
    Z = result["real_ohm_m2"] + 1j * result["imag_ohm_m2"] - length / conductivity(electrolyte)
    C = pnp.first_integral(electrolyte, 0.0, 0.2)[1]
    return 1 / (1 / Z - 2j * np.pi * result["frequency_Hz"] * C)


def mass_action(reactants, products, forward, backward):
    sides = (dict.fromkeys(side.split(), 1) for side in (reactants, products))
    return pnp.BulkReaction(*sides, forward_rate=forward, equilibrium_constant=forward / backward)


# At the electrode, in mol/m³, from EchemFEM's carbonate example, which has no migration.
CARBONATE = {"CO2": 26.13059, "HCO3": 459.5345, "CO3": 68.8063, "OH": 7.76378e-3, "H": 7.93993e-6}


def carbonate(is_charged=True, model="classical"):
    """Return CO2 reduction across 100 µm of bicarbonate. With no charges nothing migrates."""
    z = int(is_charged)
    solutes = ions(
        CO2=(0, 32.83756, 1.91e-9),
        HCO3=(-z, 500.0, 0.94e-9),
        CO3=(-2 * z, 6.5, 0.70e-9),
        OH=(-z, 6.63e-4, 5.4e-9),
        H=(z, 9.141186e-5, 9.6e-9),
        K=(z, 513.0 + 6.63e-4 - 9.141186e-5, 1.96e-9),
    )
    reactions = [
        mass_action("CO2 OH", "HCO3", 2.23, 9.71e-5),
        mass_action("CO2", "HCO3 H", 3.71e-2, 26.7),
        mass_action("CO3", "HCO3 OH", 3.06e5, 6.0e6),
        mass_action("CO3 H", "HCO3", 5.0e7, 59.44),
        mass_action("H OH", "", 2.31e7, 1.4),
    ]
    fluxes = {"CO2": -7.233421e-5, "OH": 4.923045e-4}
    return facing_reservoir(water(solutes, model, reactions), 1e-4, [], fluxes=fluxes)


def pure_water(length=1e-3, model="classical"):
    """Return pure water between two reservoirs, and its conductivity."""
    split = pnp.BulkReaction({}, {"H": 1, "OH": 1}, forward_rate=1.4, pK=14.0)
    electrolyte = water(ions(H=(1, 0.0, 9.31e-9), OH=(-1, 0.0, 5.27e-9)), model, [split])
    boundaries = {"left": pnp.Reservoir(0.1), "right": pnp.Reservoir()}
    exact = FARADAY * 1e-4 * (9.31e-9 + 5.27e-9) / THERMAL
    return pnp.Cell(electrolyte, pnp.Interval(length), boundaries), exact
