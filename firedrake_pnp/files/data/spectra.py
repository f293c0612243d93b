"""The order of a record's frequencies: where each spectrum begins, and which are garbled."""

from dataclasses import replace

import numpy as np

from .record import Record

# In decades, how far a garbled frequency lies from both its neighbours, at least.
GARBLED = 2.0


def as_spectra(record: Record) -> Record:
    """Return the record without rows that are no impedances, and with each point's spectrum."""
    # Instruments log their steps of direct current in the same table.
    record = record.only(record.x != 0)
    if len(record.x) < 4 or record.x.min() < 0:
        return record
    garbled = _garbled(np.log10(record.x))
    if garbled.any():
        record.doubts.append(
            f"{garbled.sum()} frequencies are far out of order, and are left out: "
            f"{', '.join(record.places[garbled][:5])}. A spreadsheet may have taken their decimal "
            "marks for thousands"
        )
        record = record.only(~garbled)
    decades = np.log10(record.x)
    restarts = _restarts(decades)
    if not _is_ordered(decades, restarts):
        restarts[:] = False
    leaps = (abs(np.diff(decades)) > GARBLED + 3 * np.median(abs(np.diff(decades)))) & ~restarts
    if leaps.any():
        place = record.places[1:][leaps][0]
        record.doubts.append(f"the frequency leaps at {place}; check its decimal mark")
    if record.cycles is not None:
        restarts |= np.diff(record.cycles) != 0
    return replace(record, cycles=np.append(0, np.cumsum(restarts)))


def _forward_steps(decades: np.ndarray) -> np.ndarray:
    """Return the steps between points, positive in the direction that most of them take."""
    steps = np.diff(decades)
    return steps if (steps > 0).sum() > (steps < 0).sum() else -steps


def _restarts(decades: np.ndarray) -> np.ndarray:
    """Return, for each step, whether it goes back over most of the range to begin anew."""
    return _forward_steps(decades) < -0.5 * np.ptp(decades)


def _is_ordered(decades: np.ndarray, restarts: np.ndarray) -> bool:
    """Return whether the points are sweeps of three or more, and not a shuffled list."""
    lengths = np.diff([-1, *np.flatnonzero(restarts), len(restarts)])
    return bool((_forward_steps(decades)[~restarts] >= 0).all() and (lengths[:-1] >= 3).all())


def _garbled(decades: np.ndarray) -> np.ndarray:
    """Return a mask of the points far above their neighbours, if the others are in order."""
    before, after = np.append(decades[1], decades[:-1]), np.append(decades[1:], decades[-2])
    spikes = decades - np.maximum(before, after) >= GARBLED
    rest = decades[~spikes]
    if len(rest) < 3 or not _is_ordered(rest, _restarts(rest)):
        return np.zeros_like(spikes)
    # In a coarse spectrum, the highest frequency is that far from its neighbour too.
    usual = np.median(abs(np.diff(rest)))
    return spikes & (decades - np.maximum(before, after) >= GARBLED + usual)
