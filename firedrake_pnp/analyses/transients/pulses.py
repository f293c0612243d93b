"""The row of a pulsed voltammogram, which is made of two samples of a transient."""

import numpy as np

from ...description.schema import outputs
from ..driver import Row
from .time_error import ERROR, FLOOR

CURRENTS = tuple(f"_current_{unit}" for unit in outputs.CURRENT_UNITS)


def net_row(first: Row, last: Row, is_forward_first: bool, electrode: str) -> Row:
    """Return the `last` sample of a stair, with each current as the forward less the reverse."""
    forward, reverse = (first, last) if is_forward_first else (last, first)
    row = dict(last)
    for key in last:
        if key.startswith(ERROR):
            row[key] = first[key] + last[key]
        elif key.startswith(FLOOR) or key.endswith("_error"):
            row[key] = float(np.fmax(first[key], last[key]))
        elif key.endswith(CURRENTS):
            row[key] = forward[key] - reverse[key]
    for power in range(len(CURRENTS)):
        if (key := outputs.current(electrode, power)) in last:
            row[outputs.pulse_current(electrode, "forward", power)] = forward[key]
            row[outputs.pulse_current(electrode, "reverse", power)] = reverse[key]
    return row
