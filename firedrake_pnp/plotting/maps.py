"""Fields in colour, on a section of the mesh or in a window."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize

from ..description.schema.outputs import Columns
from .figures import Unit, blank, length_unit, name_of, unit_for
from .sections import Plane, Section
from .style import DIVERGING, SEQUENTIAL, Figure

# The ratio of the values above which a scale is logarithmic, and the most that such a scale spans.
WIDE, WIDEST = 100, 1e6
MOST_IONS = 3
# A map is rasterised, or vector formats would be huge.
SMOOTH: dict[str, Any] = {"shading": "gouraud", "rasterized": True}


def is_wide(values: np.ndarray) -> bool:
    """Return whether the values are positive, and span enough for a logarithmic scale."""
    return bool(np.nanmax(values) > WIDE * max(np.nanmin(values), 0) > 0)


def most_varied(columns: Columns, least: float = 0.0) -> list[str]:
    """Name the columns of the few ions that vary most, by at least this share of their peak."""
    ions = [
        k for k, v in columns.items() if k.endswith("_mol_L") and k != "solvent_mol_L" and len(v)
    ]
    contrasts = {k: np.ptp(columns[k]) / max(abs(columns[k]).max(), 1e-300) for k in ions}
    chosen = sorted(ions, key=lambda name: -round(contrasts[name], 3))[:MOST_IONS]
    return [name for name in ions if name in chosen and contrasts[name] >= least]


def colouring(column: str, values: np.ndarray) -> dict[str, Any]:
    """Return Matplotlib's colour options for a column's values.

    Values of both signs get a scale centred on zero, and a wide range of amounts a logarithmic one.
    """
    low, high = np.nanmin(values), np.nanmax(values)
    if column.endswith(("_mol_L", "_A_m2")) and is_wide(values):
        return {"cmap": SEQUENTIAL, "norm": LogNorm(max(low, high / WIDEST), high, clip=True)}
    if min(-low, high) > 0.2 * max(-low, high):
        return {"cmap": DIVERGING, "norm": CenteredNorm(halfrange=max(-low, high))}
    # Rounding is not worth the whole range of colours.
    slack = max(1e-4 * max(abs(low), abs(high)) - (high - low), 0) / 2
    return {"cmap": SEQUENTIAL, "norm": Normalize(low - slack, high + slack)}


def frame(axes: Axes, plane: Plane, window: np.ndarray) -> Unit:
    """Label the axes for a window, given by two corners in m, and return their unit."""
    sizes = np.ptp(window, axis=0)
    unit = length_unit(sizes.max())
    x, y = (f"{'xyz'[axis]} ({unit.name})" for axis in plane.axes)
    axes.set(xlabel=x, ylabel=y, xlim=unit.factor * window[:, 0], ylim=unit.factor * window[:, 1])
    axes.set_box_aspect(float(np.clip(sizes[1] / sizes[0], 1 / 3, 2.5)))
    return unit


def map_panels(rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    """Return a figure for maps, and its panels by row and column."""
    figure = blank(rows, columns, (3.1, 2.9), layout="compressed")
    return figure, figure.subplots(rows, columns, squeeze=False)


def add_bar(image: Any, shown: np.ndarray) -> None:
    """Add a colour bar, whose ends are pointed where the colours are clipped."""
    low, high = np.nanmin(shown) < image.norm.vmin, np.nanmax(shown) > image.norm.vmax
    extend = ["neither", "min", "max", "both"][low + 2 * high]
    image.figure.colorbar(image, ax=image.axes, extend=extend).minorticks_off()


def draw_field(
    axes: Axes, x: np.ndarray, triangles: np.ndarray, values: np.ndarray, **colours: Any
) -> None:
    """Draw the values at the points `x` on triangles, with a colour bar."""
    image = axes.tripcolor(*x.T, values, triangles=triangles, **SMOOTH, **colours)
    add_bar(image, values[triangles])


def draw_section(
    axes: Axes,
    section: Section,
    plane: Plane,
    window: np.ndarray,
    column: str,
    values: np.ndarray,
    sample: np.ndarray | None = None,
) -> Unit:
    """Draw a column's values at the section's points, and return the unit of the axes.

    The colours span what is drawn, or else the `sample`. Solids show only a potential.
    """
    unit, x = frame(axes, plane, window), section.x[:, plane.axes]
    corners = x[section.triangles]
    is_seen = (corners.max(axis=1) >= window[0]) & (corners.min(axis=1) <= window[1])
    shown = section.triangles[is_seen.all(axis=1) & (section.is_wet | column.endswith("_V"))]
    sample = values[shown] if sample is None else sample
    own = unit_for(column, [sample])
    axes.set(title=f"{name_of(column)} ({own.name})", facecolor="0.92")
    if len(shown) and sample.size:
        colours = colouring(column, own.factor * sample)
        draw_field(axes, unit.factor * x, shown, own.factor * values, **colours)
    return unit
