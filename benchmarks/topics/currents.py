"""Steady currents and flows between reservoirs."""

from collections.abc import Iterator
from dataclasses import replace

import devices
import numpy as np
from pore import write_pore
from support import reference

import firedrake_pnp as pnp
from firedrake_pnp.parallel import on_root, world

from .sections import Row, relative_error, scratch_file, section, worst

CURRENT, FLOW = "bottom_current_A", "bottom_flow_m3_s"


def compared(case: str, source: str, result: pnp.Result, column: str, exact: float) -> Row:
    estimate = result["flow_error" if column == FLOW else "current_error"][0]
    return Row(case, source, relative_error(result[column], exact), estimate)


@section("Junctions and membranes")
def junctions() -> Iterator[Row]:
    """The junctions are of NaCl, and their table is computed by collocation. The formula for the
    diffusion potential leaves out the space charge. The membrane is a cation exchanger between two
    films of 100 µm, swept through its limiting current.
    """
    rows = []
    for row in reference("junction"):
        length, molar, volts, current = map(float, row.values())
        result = pnp.solve(devices.junction(length, 1000 * molar, potential=volts))
        case, source = "currents across 20 nm and 1 µm", "`junction.csv`, nine digits"
        rows.append(compared(case, source, result, "left_current_A_m2", current))
    yield worst(rows)

    Na, Cl = (devices.DIFFUSIVITIES[name] for name in ("Na", "Cl"))
    exact = devices.THERMAL * np.log(10) * (Cl - Na) / (Cl + Na)
    result = pnp.solve(devices.junction(1e-4, 100.0, current=0.0))
    case = "the diffusion potential across 100 µm"
    yield compared(case, "Planck's formula", result, "left_potential_V", exact)

    inside = pnp.solve(devices.membrane(), probes=[150e-6]).probes["potential_V"][0, 0]
    error = relative_error(inside, devices.THERMAL * np.arcsinh(-100))
    yield Row("the potential in the membrane at rest", "Donnan's formula", error)

    sweep = pnp.Sweep("left.potential", np.linspace(0, 2, 41))
    for model in ("classical", "dgm"):
        result = pnp.solve(devices.membrane(model), sweep)
        left, right = result["left_current_A_m2"], result["right_current_A_m2"]
        case = f"the membrane's current up to 2 V, where it is {left[-1]:.4f} A/m², in `{model}`"
        error = abs(left + right).max() / left.max()
        yield Row(case, "the current at the other end", error, result["current_error"].max())


@section("Pores and tubes")
def pores() -> Iterator[Row]:
    """The pore is a charged cone 20 nm long, with radii of 2 and 5 nm, in 0.1 mol/L of KCl.
    `pore.csv` is from NGSolve, and is itself good to 2e-4. Rice and Whitehead's formula leaves out
    the ends of the tube, which is 10 µm long.
    """
    for row in reference("pore"):
        result = pnp.solve(devices.reference_pore(row))
        setting = f"at {row['bottom_potential_V']} V"
        setting += ", with flow" if row["flow"] == "true" else ", with the liquid at rest"
        if row["membrane_permittivity"]:
            setting += f", in a membrane of permittivity {row['membrane_permittivity']}"
        for name, column in [("current", CURRENT), ("flow rate", FLOW)]:
            if row[column]:
                case = f"the pore's {name} {setting}"
                yield compared(case, "`pore.csv`", result, column, float(row[column]))

    pushed, pulled = pnp.solve(devices.pore(pressure=10.0)), pnp.solve(devices.pore(1e-6))
    source = "its electro-osmotic flow, by Onsager's relation"
    exact = 10.0 * pulled[FLOW][0] / 1e-6
    yield compared("the pore's streaming current", source, pushed, CURRENT, exact)

    cell, exact = devices.hall(5e-9)
    case, source = "the access resistance of a mouth", "Hall, J. Gen. Physiol. 66 (1975) 531"
    yield compared(case, source, pnp.solve(cell), "disc_current_A", exact)

    for name, radius in [("10 nm", 1e-8), ("1 mm", 1e-3)]:
        cell, exact = devices.poiseuille(radius)
        case = f"flow under pressure in a tube of radius {name}"
        yield compared(case, "Poiseuille's formula", pnp.solve(cell), FLOW, exact)
    for debye_lengths in (1, 10):
        cell, exact = devices.capillary(debye_lengths)
        case = f"electro-osmosis in a tube with κa = {debye_lengths}"
        source = "Rice and Whitehead, J. Phys. Chem. 69 (1965) 4017"
        yield compared(case, source, pnp.solve(cell), FLOW, exact)


@section("A pore's current-voltage curve")
def pore_curve() -> Iterator[Row]:
    """The conical pore, with flow, is swept over ±1 V in 21 points. The estimate is the largest of
    them all.
    """
    result = pnp.solve(devices.pore(), pnp.Sweep("bottom.potential", np.linspace(-1, 1, 21)))
    error = relative_error(result[CURRENT][[8, 12]], [-6.2067e-10, 4.6194e-10])
    yield Row("the currents at ±0.2 V", "`pore.csv`", error, result["current_error"].max())


def rows_in_3d(columns: dict[str, str]) -> Iterator[Row]:
    """Yield a row for each column, by its name in words. The liquid flows if `FLOW` is one."""
    cell = devices.pore(0.2, flow=FLOW in columns.values())
    with scratch_file("pore.vol.gz") as path:
        on_root(world(), lambda: write_pore(path))
        result = pnp.solve(replace(cell, geometry=pnp.MeshFile(path, 1e-9)))
    axisymmetric = pnp.solve(cell)
    for name, column in columns.items():
        case = f"the {name}, with {result.summary['dofs']:,} unknowns"
        yield compared(case, "the axisymmetric pore", result, column, axisymmetric[column][0])


@section("A pore in 3D")
def pore_3d() -> Iterator[Row]:
    """The conical pore at 0.2 V is meshed by Netgen with no layers. The liquid is at rest."""
    return rows_in_3d({"current": CURRENT})


@section("A pore in 3D, with flow")
def pore_3d_flow() -> Iterator[Row]:
    """The conical pore at 0.2 V is meshed by Netgen with no layers. Its wall drives a flow."""
    return rows_in_3d({"current": CURRENT, "flow rate": FLOW})
