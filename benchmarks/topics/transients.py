"""Linear responses, transients whose currents are known, and the estimate of the steps' error."""

from collections.abc import Iterator

import responses
from support import column, plates, reference

import firedrake_pnp as pnp

from .sections import Row, relative_error, section

HEADINGS = "case", "reference", "error", "mesh's estimate", "steps' true error", "`time_error`"


@section("Blocking plates")
def blocking() -> Iterator[Row]:
    """The plates are 40 nm apart in 0.1 mol/L of salt. Both references come from the closed form of
    the linearised equations, so that of the step leaves out what is not linear at 1 mV.
    """
    table = reference("impedance")
    result = pnp.solve(plates(), pnp.Impedance("left", column(table, "frequency_Hz")))
    error = max(relative_error(result[k], column(table, k)) for k in ("real_ohm_m2", "imag_ohm_m2"))
    case = "both parts of the impedance, 10 kHz to 10 GHz"
    yield Row(case, "`impedance.csv`, nine digits", error, result["current_error"].max())

    table = reference("step")
    result = pnp.solve(plates(potential=1e-3), pnp.Transient(column(table, "time_s")))
    error = relative_error(result["left_charge_C_m2"], column(table, "charge_C_m2"))
    yield Row("the charge after a step of 1 mV", "`step.csv`", error, result["charge_error"].max())


def compared(case: str, source: str, response: responses.Response) -> tuple:
    """Return a row under `HEADINGS`."""
    result = response.solve()
    in_space = response.error(result), result["current_error"].max()
    in_time = response.true_time_error(result), result["time_error"].max()
    return case, source, *in_space, *in_time


@section("Time steps", HEADINGS)
def time_steps() -> Iterator[tuple]:
    """The steps' true error is the difference from steps that are a hundred times as accurate, and
    the column `time_error` estimates it. The exact currents of the reactions leave out migration
    and the solution's resistance. Rounding shows in the decay of 1 µV.
    """
    step, source = responses.diffusion_limited_step, "Cottrell's current"
    yield compared("a step to the limiting current, 10 ms to 10 s", source, step())
    yield compared("the same in a cell of 10 cm, 1 to 1000 s", source, step(0.1))
    for volts in (0.3, 0.1, 0.0, -0.1, -0.3):
        yield compared(
            f"a quasi-reversible step to an overpotential of {volts:g} V",
            "Bard and Faulkner's equation 5.5.11",
            responses.quasi_reversible_step(volts),
        )
    decay, source = responses.rc_decay, "a resistor and a capacitor"
    yield compared("a charging current, to ten time constants", source, decay())
    yield compared("the same for 1 µV across 10 cm of 1 mol/L", source, decay(1e3, 0.1, 1e-6))
    yield compared(
        "a quasi-reversible voltammogram, relative to its peak",
        "`voltammogram_ec.csv`",
        responses.quasi_reversible_voltammogram(),
    )


@section("A square wave", HEADINGS)
def square_wave() -> Iterator[tuple]:
    """A reversible couple follows pulses of ±25 mV about stairs of 10 mV. The reference leaves out
    migration and the solution's resistance. Where the current changes sign, a row's error is
    relative to its larger neighbour.
    """
    yield compared("82 pulses", "a sum of Cottrell's currents", responses.square_wave())
