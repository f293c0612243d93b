"""The boundaries whose current is given, and whose potential is an unknown."""

from collections.abc import Iterable

from ..description.boundaries.current import POWERS, UNITS
from ..description.cell import Cell
from ..description.scales import Scales
from ..errors import InputError
from .surfaces import Surfaces
from .weak_form import FluxControl


def controls(surfaces: Surfaces, scales: Scales, names: Iterable[str]) -> list[FluxControl]:
    """A given current is that of the ions and of the changing field together."""
    found, cell, grid = [], surfaces.cell, surfaces.grid
    for name in names:
        unit = getattr(cell.boundaries[name], "current_unit", None)
        power = POWERS[UNITS[unit]] if unit else grid.area_power
        if power not in (0, grid.area_power):
            units = [k for k, kind in UNITS.items() if POWERS[kind] in (0, grid.area_power)]
            raise InputError(
                f"boundary.{name}.current",
                f"cannot be in {unit} in this geometry; give it in {' or '.join(units)}",
            )
        found.append(
            FluxControl(
                f"{name}.potential",
                flux=f"{name}.current",
                store=f"{name}.charge",
                store_factor=1 / scales.coupling,
                target=f"{name}.current",
                target_factor=1 / grid.full_angle if power else surfaces.areas[name],
                release=cell.surface_fluxes[name].release.variable
                if name in cell.surface_fluxes
                else "",
                at_rest=_at_rest(cell, name),
            )
        )
    return found


def _at_rest(cell: Cell, name: str) -> str:
    """A transient starts with no charge on a floating metal, and with the bulk at 0 V."""
    if name in cell.floating:
        return "store"
    return "parameter" if name in cell.reservoirs and cell.lacks_held_reservoir else ""
