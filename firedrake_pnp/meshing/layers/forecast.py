"""Where the double layers will be and how thin, foreseen from the first integral."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from ...description.boundaries.boundary import total_charge
from ...description.cell import Cell
from ...description.electrolyte.mixture import Mixture
from ...description.first_integral import LayerTable
from ...description.geometry.placement import Segment
from ...description.geometry.shapes import Shape, Shell
from ...description.regimes import reservoirs_agree
from ...description.scales import Scales
from ...description.schema import handles
from ...description.schema.parameters import Setting, Value
from ...description.slotboom import reaction_length

# Rounding drowns a length below these shares of the coordinates, and of the Debye length.
THINNEST, THINNEST_OF_DEBYE = 1e-12, 1e-9
SETTINGS_SAMPLED = 100
MOST_LEVELS = 200
# Among the boundaries' lengths, the key of those at all the solids' faces.
FACES = "=faces"

Lengths = tuple[np.ndarray, np.ndarray]


def gel_key(name: str) -> str:
    return f"=gel {name}"


@dataclass(frozen=True)
class Spacing:
    """Cell sizes: `fineness` times each local length, growing away from it, up to `widest`.

    They grow by `spread` times the fineness over each unit of distance.
    """

    fineness: float
    widest: float
    spread: float = 0.6

    def nodes(self, breaks: Sequence[float], lengths: Sequence[Lengths]) -> np.ndarray:
        """Nodes through `breaks`, given (positions, local lengths) pairs."""
        growth = self.spread * self.fineness
        widest = self.widest * (breaks[-1] - breaks[0])
        x = np.concatenate([[breaks[0]], *(positions for positions, _ in lengths)])
        h = np.concatenate([[widest], *(self.fineness * local for _, local in lengths)])
        order = np.argsort(x)
        x, h = x[order], h[order]
        from_left = np.append(np.inf, np.minimum.accumulate(h - growth * x))
        from_right = np.append(np.minimum.accumulate((h + growth * x)[::-1])[::-1], np.inf)

        def size(at: float) -> float:
            index = np.searchsorted(x, at)
            return min(widest, from_left[index] + growth * at, from_right[index] - growth * at)

        nodes = [np.array(breaks[:1])]
        for start, stop in zip(breaks, breaks[1:], strict=False):
            marks = [start]
            while marks[-1] < stop:
                marks.append(marks[-1] + size(marks[-1]) / 8)
            eighths = np.interp(stop, marks, np.arange(len(marks)))
            shares = np.linspace(0, eighths, int(np.ceil(eighths / 8 - 1e-6)) + 1)[1:-1]
            nodes += [np.interp(shares, np.arange(len(marks)), marks), np.array([stop])]
        return np.concatenate(nodes)


@dataclass(frozen=True)
class Dimensions:
    """What a forecast needs of a geometry, in the `unit` of its mesh.

    `reach` is the largest coordinate, and `depths` the volume over each wet boundary's area. `gaps`
    are the distances from the dry electrodes to the electrolyte.
    """

    unit: float
    extent: float
    reach: float
    depths: Mapping[str, float]
    is_line: bool
    gaps: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, shape: Shape, cell: Cell) -> "Dimensions":
        unit, reach = shape.unit, shape.outer_radius if isinstance(shape, Shell) else shape.extent
        depths = {k: shape.volume / max(area, 1e-300) / unit for k, area in shape.areas.items()}
        for name in cell.boundaries if cell.solids else ():
            depths.setdefault(name, shape.extent / unit)
            if not Segment(cell.geometry, cell.regions).wetted(name):
                del depths[name]
        return cls(unit, shape.extent / unit, reach / unit, depths, shape.dimension == 1)


def levels(lengths: Lengths, degree: int, fineness: float, end: float) -> np.ndarray:
    """Distances from a surface at which to cut a mesh, to just past `end`.

    Cells grow as the layer decays, which shares the error evenly among them, but at most by a
    factor of 2.5 each.
    """
    x, local = lengths
    marks = [0.0]
    while len(marks) % 8 != 1 or (marks[-1] < end and len(marks) < 8 * MOST_LEVELS):
        decay = np.exp(np.minimum(abs(marks[-1] - x) / (degree * local), 50))
        size = (fineness * local * decay).min()
        marks.append(marks[-1] + (min(size, marks[-1]) if len(marks) > 8 else size) / 8)
    return np.array(marks[8::8])


def _concentration(setting: Setting) -> float:
    return setting.get("concentration", 0.0)


class LayerForecast:
    """The layers at each surface of a cell, in the units of its mesh."""

    def __init__(self, cell: Cell, outline: Dimensions, settings: Sequence[Setting]) -> None:
        self.cell, self.outline, self.extent = cell, outline, outline.extent
        self.scales = Scales(cell, outline.unit)
        self.mixture = Mixture.of(cell.electrolyte)
        bulks = [
            cell.electrolyte,
            *(r.electrolyte(cell.electrolyte) for r in cell.openings.values()),
        ]
        bulks.append(cell.electrolyte.in_setting(max(settings, key=_concentration)))
        self.debye = min(min(bulk.debye_length for bulk in bulks) / outline.unit, outline.extent)
        self.surfaces = [name for name in cell.surfaces if name in outline.depths]
        self.thinnest = max(THINNEST * outline.reach, THINNEST_OF_DEBYE * self.debye)
        self._mixture = lru_cache(maxsize=8)(self._mixture_at)
        self._layer = lru_cache(maxsize=8)(self._tabulate)

    def lengths(self, settings: Sequence[Setting], shortest: float) -> dict[str, Lengths]:
        """Distances from each surface, and the length to resolve there, over all settings."""
        ordered = sorted(settings, key=lambda setting: tuple(setting.values()))
        chosen = np.unique(np.linspace(0, len(ordered) - 1, SETTINGS_SAMPLED).round().astype(int))
        at_wall = max(min(self.debye, shortest / self.outline.unit), self.thinnest)
        found = {name: [(np.zeros(1), np.array([at_wall]))] for name in self.surfaces}
        found |= {FACES: [(np.zeros(1), np.array([self.debye]))]} if self.cell.solids else {}
        for name in self.cell.gels:
            charge = max(abs(setting.get(handles.fixed_charge(name), 0.0)) for setting in settings)
            crowding = 1 + charge / (self.cell.electrolyte.gross_concentration or np.inf)
            inside = max(at_wall / crowding**0.5, self.thinnest)
            found[gel_key(name)] = [(np.zeros(1), np.array([inside]))]
        if np.isfinite(shortest) and len(self.cell.reservoirs) > 1 and self.outline.is_line:
            # Where a current meets a held composition, there is a layer of space charge.
            found |= {name: [(np.zeros(1), np.array([at_wall]))] for name in self.cell.reservoirs}
        elif np.isfinite(shortest):
            # The rounding of what a large cell stores would swamp a given current.
            ends = self.cell.reservoirs if self.outline.is_line else []
            found |= {
                k: [(np.zeros(1), np.array([at_wall]))] for k in ends if k in self.cell.currents
            }
            # A reservoir holds each solute, so a buffer's fluxes adjust within a reaction layer.
            has_buffer = any(r.reactants and r.products for r in self.cell.electrolyte.reactions)
            depth = max(3 * reaction_length(self.cell) / self.outline.unit, at_wall)
            for name in ends if has_buffer and depth < self.extent else ():
                found.setdefault(name, [(np.zeros(1), np.array([depth]))])
        for index in chosen:
            for name, (layer, drop, _) in self._walls(ordered[index]).items():
                if layer.scale_at(drop) >= self.thinnest:
                    found[name].append(layer.profile(drop))
        merged = {name: np.concatenate(parts, axis=1) for name, parts in found.items()}
        return {name: (x[x <= self.extent], h[x <= self.extent]) for name, (x, h) in merged.items()}

    def unresolvable(self, setting: Setting) -> list[str]:
        walls = self._walls(setting).items()
        return [name for name, (layer, drop, _) in walls if layer.scale_at(drop) < self.thinnest]

    def _tabulate(
        self, psi: float, compliance: float, sign: float, concentration: float
    ) -> LayerTable:
        return LayerTable.tabulate(
            self._mixture(concentration), psi * self.scales.coupling, compliance / psi, sign, psi
        )

    def _mixture_at(self, concentration: float) -> Mixture:
        """That of an equilibrium's reservoirs, at the dimensionless parameter."""
        cell = self.cell
        if (
            cell.is_open
            and reservoirs_agree(cell)
            and cell.openings[cell.reservoirs[0]].concentrations
        ):
            return Mixture.of(cell.openings[cell.reservoirs[0]].electrolyte(cell.electrolyte))
        if not concentration:
            return self.mixture
        in_si = cell.parameters["concentration"].in_si(concentration, self.scales)
        return Mixture.of(cell.electrolyte.in_setting({"concentration": in_si}))

    def _walls(self, setting: Setting) -> dict[str, tuple[LayerTable, float, float]]:
        if not self.mixture.charges.any():
            return {}
        values = self.scales.parameters(setting)
        held = [values[v] for k in self.cell.reservoirs if (v := handles.potential(k)) in values]
        bulk = (
            sum(held) / (len(held) or 1) if held or self.cell.bath else self._bulk_potential(values)
        )
        walls = {name: self._wall(name, values, bulk) for name in self.surfaces}
        return walls | ({FACES: self._induced(values, bulk)} if self.outline.gaps else {})

    def _induced(self, values: Mapping[str, float], bulk: float) -> tuple[LayerTable, float, float]:
        """The layer that the strongest gate draws to a solid's face, as `_wall` gives it."""
        cell, psi = self.cell, values["psi"]
        stiffest = max(solid.relative_permittivity or 0.0 for solid in cell.solids.values())
        ratio = stiffest / cell.electrolyte.relative_permittivity
        pushes = [
            (psi * (values[cell.drives[name].variable] - bulk), ratio / max(gap, self.thinnest))
            for name, gap in self.outline.gaps.items()
        ]
        rise, capacitance = max(pushes, key=lambda push: abs(push[0] * push[1]))
        sign = 1.0 if rise >= 0 else -1.0
        layer = self._layer(psi, values["compliance"], sign, values.get("concentration", 0.0))
        shortfall = layer.field - capacitance * (abs(rise) - layer.drop)
        return layer, float(np.interp(0.0, shortfall, layer.drop)), 0.0

    def _wall(
        self, name: str, values: Mapping[str, float], bulk: float
    ) -> tuple[LayerTable, float, float]:
        """The layer at a surface, the potential drop across it, and the field at the surface."""
        psi, effects = values["psi"], self.cell.effects[name]
        if name in self.cell.floating:
            bulk = values[self.cell.drives[name].variable]
        is_held = any(effect.holds_potential for effect in effects)
        rise = psi * (values[self.cell.drives[name].variable] - bulk)
        electrolyte = self._mixture(values.get("concentration", 0.0)).electrolyte

        def offered(drop: Value) -> Value:
            bound = sum(effect.charge_beside(electrolyte, values, drop) for effect in effects)
            return psi * (total_charge(effects, values, bulk + drop) + bound)

        push = rise if is_held else float(offered(0.0))
        sign = 1.0 if push >= 0 else -1.0
        layer = self._layer(psi, values["compliance"], sign, values.get("concentration", 0.0))
        if is_held:
            shortfall = layer.drop - abs(rise)
        else:
            shortfall = layer.field - sign * offered(sign * layer.drop / psi)
        field = (
            np.interp(0.0, shortfall, layer.field)
            if shortfall[0] < 0 or name in self.cell.electrodes
            else abs(push)
        )
        if not self.cell.has_bulk and name in self.cell.electrodes:
            supply = self._supply(name, sign) * np.exp(values.get("concentration", 0.0))
            field = min(field, supply * psi + abs(rise) / self.extent)
        return layer, float(np.interp(field, layer.field, layer.drop)), sign * field

    def _supply(self, name: str, sign: float) -> float:
        """The most charge that a closed cell's ions can put against a surface."""
        counter = np.maximum(-sign * self.mixture.charges, 0)
        # Conserved fractions do not limit the amounts: ions gather where the density is high.
        is_limited = self.cell.conserve == "amounts" or not self.mixture.model.is_elastic
        supply = counter @ self.mixture.bulk_densities if is_limited else counter.max()
        return float(self.scales.coupling * supply * self.outline.depths[name])

    def _bulk_potential(self, values: Mapping[str, float]) -> float:
        """The potential at which the surfaces' charges balance the electrolyte's."""
        ions = (
            values["psi"]
            * self.scales.coupling
            * self.mixture.charges
            @ self.mixture.bulk_densities
        )
        wet = [name for name in self.surfaces if name in self.cell.electrodes]
        potentials = [values[self.cell.drives[name].variable] for name in wet]

        def imbalance(bulk: float) -> float:
            surfaces, depths = self.surfaces, self.outline.depths
            return ions + sum(self._wall(k, values, bulk)[2] / depths[k] for k in surfaces)

        for margin in (1.0, 100.0, 1e6) if potentials else ():
            low, high = min(potentials) - margin, max(potentials) + margin
            if imbalance(low) > 0 > imbalance(high):
                return brentq(imbalance, low, high, xtol=1e-4, disp=False)
        return 0.0
