"""Transients against exact currents, and `time_error` against the error that the steps leave."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

from comparisons import Row, main

responses = import_module("responses")


def compared(label: str, response: Any) -> Iterator[Row]:
    result = response.solve()
    yield label, response.error(result), result["current_error"].max()
    yield "its time steps alone", response.true_time_error(result), result["time_error"].max()


def steps() -> Iterator[Row]:
    yield from compared("Cottrell, 10 ms to 10 s", responses.diffusion_limited_step())
    yield from compared("the same in 10 cm, 1 to 1000 s", responses.diffusion_limited_step(0.1))
    for volts in (0.3, 0.1, 0.0, -0.1, -0.3):
        yield from compared(
            f"quasi-reversible, {volts:g} V", responses.quasi_reversible_step(volts)
        )


def decays() -> Iterator[Row]:
    yield from compared("RC decay to 10 time constants", responses.rc_decay())
    yield from compared("the same, 1 µV in 10 cm of 1 mol/L", responses.rc_decay(1e3, 0.1, 1e-6))


def sweeps() -> Iterator[Row]:
    label = "`voltammogram_ec.csv`, of its peak"
    yield from compared(label, responses.quasi_reversible_voltammogram())
    yield from compared("a square wave of 82 pulses", responses.square_wave())


if __name__ == "__main__":
    main({part.__name__: part for part in (steps, decays, sweeps)}, __doc__)
