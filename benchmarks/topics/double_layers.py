"""Polarisation, adsorption and forces."""

from collections.abc import Iterator

import interfaces
import numpy as np
from harness import salt

import firedrake_pnp as pnp
from firedrake_pnp.parallel import on_root, world

from .sections import Row, relative_error, scratch_file, section, worst


@section("Polarisation and adsorption")
def double_layers() -> Iterator[Row]:
    """The polarised half cells are compared in charge and capacitance, and silica in its charge, at
    six pairs of pH and concentration. The closed plates have both a polarised solvent and sites for
    the anion.
    """
    for name in ("full", "reduced"):
        case = f"polarised half cells, in the `{name}` formulation"
        source = "`polarisation.csv`, nine digits"
        yield worst(
            Row(case, source, *interfaces.curve_error(*curve, formulation=name))
            for curve in interfaces.polar_references()
        )

    rows = []
    for (pH, concentration), exact in interfaces.SILICA.items():
        result = pnp.solve(interfaces.silica(pH, concentration))
        error = relative_error(1000 * result["left_charge_C_m2"], exact)
        source = "the equations of Behrens and Grier, J. Chem. Phys. 115 (2001) 6716, seven digits"
        rows.append(Row("silica", source, error, result["charge_error"][0]))
    yield worst(rows)

    cell = interfaces.adsorbing_plates()
    rest = pnp.solve(cell, pnp.Sweep("left.potential", [0.3]))
    charged = pnp.solve(cell, pnp.Transient(np.geomspace(1e-9, 1e-4, 6)))
    error = relative_error(charged["left_charge_C_m2"][-1], rest["left_charge_C_m2"])
    estimate = charged["charge_error"][-1]
    yield Row("closed plates: the charge long after a step", "the equilibrium", error, estimate)
    case = "their amounts of ions, bound ones included, from the sampled profile"
    yield Row(case, "the amounts at the start", interfaces.amounts_error(charged))
    slow = pnp.solve(cell, pnp.Impedance("left", [10.0]))
    error = relative_error(interfaces.low_frequency_capacitance(slow), rest["capacitance_F_m2"])
    yield Row("their impedance at 10 Hz", "dQ/dV at equilibrium", error, slow["current_error"][0])


@section("Random polarised salts")
def random_salts() -> Iterator[Row]:
    """The salts have charges up to ±3 and volume ratios up to 50, and some have a Stern layer. Each
    is compared in charge and capacitance, at ±2 V and at one potential between.
    """
    case, source = "the worst of 200 seeded salts", "first integral"
    yield worst(Row(case, source, *interfaces.random_error(seed)) for seed in range(200))


@section("Forces")
def forces() -> Iterator[Row]:
    """The force between two like plates in a bath equals the pressure midway. Debye and Hückel's
    formula leaves out a term linear in the charge, which the polarised salt's unequal volumes add.
    """

    def compared(case: str, source: str, result: pnp.Result, exact: float) -> Row:
        error = relative_error(result["right_force_x_N_m2"], exact)
        return Row(case, source, error, result["force_error"][0])

    for name, electrolyte in [("a plain salt", salt()), ("a polarised salt", interfaces.polar())]:
        slits = [interfaces.slit(electrolyte, width, -0.1) for width in (0.5, 2, 5, 10, 15)]
        case = f"plates 0.5 to 15 Debye lengths apart, in {name}"
        yield worst(
            compared(case, "the pressure midway", slit, slit.probes["pressure_Pa"][0, 0])
            for slit in slits
        )
        yield compared(
            f"plates at 20 µC/m², in {name}",
            "Debye and Hückel's formula",
            interfaces.slit(electrolyte, 3, 2e-5),
            interfaces.debye_huckel_force(electrolyte, 3, 2e-5),
        )

    with scratch_file("spheres.msh") as path:
        work, fall, estimate = interfaces.sphere_work(
            lambda gap: on_root(world(), lambda: interfaces.two_spheres(path, gap)), 0.01, 4
        )
    case = "the force's work as two spheres part from 1 to 2 Debye lengths"
    yield Row(case, "the fall of the free energy", relative_error(work, fall), estimate)
