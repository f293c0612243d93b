"""What a record of currents against the potential shows: its cycles, its scan rate, its sign."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...description.analyses.quantities import turning_points
from ...errors import InputError
from .record import Record

# The share by which two scan rates may differ, and still be the same one.
SAME_RATE = 0.02


def as_cycles(record: Record) -> Record:
    """Return the record with each point's cycle: the file's own, or else from the potential."""
    starts = (
        _returns(record.x) if record.cycles is None else np.flatnonzero(np.diff(record.cycles)) + 1
    )
    cycles = np.zeros(len(record.x), dtype=int)
    # Some instruments count the very last point as a new cycle.
    for start in starts[starts < len(record.x) - 2]:
        cycles[start:] += 1
    return replace(record, cycles=cycles)


def _returns(potentials: np.ndarray) -> np.ndarray:
    """Return each point that is the first past the starting potential, in the first direction."""
    starts = []
    for first, last in list(pairwise(turning_points(potentials)))[2::2]:
        leg = potentials[first + 1 : last + 1]
        beyond = np.flatnonzero((leg - potentials[0]) * (potentials[last] - potentials[first]) > 0)
        starts += list(first + 1 + beyond[:1])
    return np.array(starts, dtype=int)


def scan_rate_of(record: Record, counted: np.ndarray) -> tuple[float | None, str]:
    """Return the counted points' scan rate in V/s, if the file has it, and where it says so."""
    rates = _timed_rates(record, counted)
    if rates and max(rates) > (1 + 5 * SAME_RATE) * min(rates):
        raise InputError(
            "cycles",
            f"by the file's times, its scan rate varies from {min(rates):.3g} to {max(rates):.3g} "
            "V/s. A set of data has one rate, so choose cycles that share it",
        )
    timed = float(np.median(rates)) if rates else None
    if record.scan_rate and (not timed or is_same_rate(timed, record.scan_rate)):
        return record.scan_rate, "header"
    return timed, "times"


def is_same_rate(first: float, second: float) -> bool:
    return abs(first / second - 1) <= SAME_RATE


def _timed_rates(record: Record, counted: np.ndarray) -> list[float]:
    """Return the rate of each leg that counts, from its middle, since its ends may be holds."""
    if record.times is None:
        return []
    rates = []
    for first, last in pairwise(turning_points(record.x)):
        leg = slice(first, last + 1)
        potentials, times = record.x[leg], record.times[leg]
        middle = abs(potentials - (potentials[0] + potentials[-1]) / 2) < 0.4 * np.ptp(potentials)
        middle &= counted[leg] & np.isfinite(times)
        if middle.sum() > 2 and (np.diff(times[middle]) >= 0).all() and np.ptp(times[middle]):
            elapsed = times[middle] - times[middle][0]
            rates.append(abs(float(np.polyfit(elapsed, potentials[middle], 1)[0])))
    return [rate for rate in rates if rate]


def looks_cathodic_positive(potentials: np.ndarray, currents: np.ndarray, is_swept: bool) -> bool:
    """Return whether reductions seem to be positive, as in the American convention.

    With oxidations positive, the current tends to rise with the potential, and a sweep has a
    positive ∫ I dE. Either alone can mislead: a capacitor has only the second, a microelectrode
    only the first, and a deposit's loop of nucleation reverses the second.
    """
    if len(potentials) < 3 or not np.ptp(potentials) or not np.ptp(currents):
        return False
    correlation = np.corrcoef(potentials, currents / abs(currents).max())[0, 1]
    if not is_swept:
        return bool(correlation < -0.5)
    work = (currents[1:] + currents[:-1]) * np.diff(potentials)
    return bool(correlation < 0.3 and work.sum() < 0.05 * abs(work).sum())
