"""Small structured meshes as Gmsh files, written without Gmsh, for the tests and the benchmarks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations, product
from pathlib import Path

import numpy as np

from firedrake_pnp.meshing.arrays.elements import complete_element, gmsh_elements

SIDES = ["left", "right", "bottom", "top", "front", "back"]


@dataclass
class Entity:
    """Elements of one kind. `groups` are numbers, which may have a sign."""

    shape: str
    order: int
    nodes: np.ndarray
    groups: list[int] = field(default_factory=list)

    @property
    def dimension(self) -> int:
        return complete_element(self.shape, self.order).dimension

    @property
    def gmsh_type(self) -> int:
        element = complete_element(self.shape, self.order)
        return next(number for number, known in gmsh_elements().items() if known is element)


@dataclass
class Drawing:
    """Points, and the `entities` on them by key: `cells`, and each of `SIDES`."""

    points: np.ndarray
    entities: dict[str, Entity]
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    periodic: list[tuple[str, str]] = field(default_factory=list)

    def group(self, name: str | None, *keys: str, number: int | None = None) -> "Drawing":
        """Put entities in a physical group. A key with a minus before it joins it reversed."""
        taken = [abs(n) for entity in self.entities.values() for n in entity.groups]
        number = number or max(taken, default=0) + 1
        for key in keys:
            entity = self.entities[key.lstrip("-")]
            entity.groups.append(-number if key.startswith("-") else number)
        if name:
            self.names[entity.dimension, number] = name
        return self

    def moved(self, mapping: Callable[[np.ndarray], np.ndarray]) -> "Drawing":
        return replace(self, points=mapping(self.points))

    def beside(self, other: "Drawing", share: bool = True) -> "Drawing":
        """Return both drawings as one, in which the other's keys end in 2.

        If they `share`, nodes in one place become one.
        """
        points = np.vstack([self.points, other.points])
        numbers = np.arange(len(points))
        if share:
            rounded = points.round(9) + 0.0
            _, first, same = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
            numbers = first[same.ravel()]
        added = {
            f"{key}2": replace(entity, nodes=numbers[entity.nodes + len(self.points)])
            for key, entity in other.entities.items()
        }
        return Drawing(points, self.entities | added)

    def save(
        self,
        path: Path,
        version: str = "4.1",
        every_element: bool = False,
        parametric: bool = False,
    ) -> Path:
        """Write a Gmsh file. `every_element` is Gmsh's Mesh.SaveAll."""
        entities = {k: e for k, e in self.entities.items() if e.groups or every_element}
        xyz = np.pad(self.points, [(0, 0), (0, 3 - self.points.shape[1])]).tolist()
        names = [[d, number, f'"{name}"'] for (d, number), name in self.names.items()]
        sections = {"MeshFormat": [[version, 0, 8]], "PhysicalNames": [[len(names)], *names]}
        if version == "2.2":
            sections |= _format_2(xyz, list(entities.values()), every_element, parametric)
        else:
            sections |= _format_4(xyz, list(entities.values()), version == "4.1", parametric)
        if self.periodic:
            sections["Periodic"] = [[len(self.periodic)]]
            for keys in self.periodic:
                copy, source = (np.unique(self.entities[key].nodes) + 1 for key in keys)
                head = [self.entities[keys[0]].dimension, 1, 2] + ([0] if version == "4.1" else [])
                sections["Periodic"] += [head, [len(copy)], *zip(copy, source, strict=True)]
        lines = [
            line
            for name, rows in sections.items()
            for line in [f"${name}", *(" ".join(map(str, row)) for row in rows), f"$End{name}"]
        ]
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path


def _format_2(xyz: list, entities: list[Entity], every_element: bool, parametric: bool) -> dict:
    parameters = [2, 1, 0.5, 0.5] if parametric else []
    nodes = [[k, *x, *parameters] for k, x in enumerate(xyz, start=1)]
    elements = [
        [entity.gmsh_type, 2, abs(group), tag, *row]
        for tag, entity in enumerate(entities, start=1)
        for group in ([0] if every_element else entity.groups)
        for row in entity.nodes + 1
    ]
    return {
        "ParametricNodes" if parametric else "Nodes": [[len(nodes)], *nodes],
        "Elements": [[len(elements)], *([k, *row] for k, row in enumerate(elements, start=1))],
    }


def _format_4(xyz: list, entities: list[Entity], is_41: bool, parametric: bool) -> dict:
    def block(dimension: int, tag: int, *rest: int) -> list[int]:
        return [dimension, tag, *rest] if is_41 else [tag, dimension, *rest]

    def header(blocks: int, count: int) -> list[int]:
        return [blocks, count, 1, count] if is_41 else [blocks, count]

    entities = sorted(entities, key=lambda entity: entity.dimension)
    listed = [[sum(entity.dimension == d for entity in entities) for d in range(4)]]
    count = sum(len(entity.nodes) for entity in entities)
    elements = [header(len(entities), count)]
    numbers = iter(range(1, count + 1))
    for tag, entity in enumerate(entities, start=1):
        box = [0] * (3 if is_41 and not entity.dimension else 6)
        bounding = [0] if entity.dimension else []
        listed.append([tag, *box, len(entity.groups), *entity.groups, *bounding])
        elements.append(block(entity.dimension, tag, entity.gmsh_type, len(entity.nodes)))
        elements += [[next(numbers), *row] for row in entity.nodes + 1]
    tags = range(1, len(xyz) + 1)
    rows = [[*x, 0.5, 0.5] for x in xyz] if parametric else xyz
    nodes = [header(1, len(xyz)), block(2, 1, int(parametric), len(xyz))]
    nodes += [*zip(tags), *rows] if is_41 else [[k, *x] for k, x in zip(tags, rows, strict=True)]
    return {"Entities": listed, "Nodes": nodes, "Elements": elements}


def _frames(shape: str, dimension: int) -> list[np.ndarray]:
    """Return for each element in a unit box the images of the reference origin and unit vectors."""
    unit = np.eye(dimension + 1, dimension, -1)
    if shape in ("triangle", "tetrahedron"):
        return [unit[[0, *order]].cumsum(axis=0) for order in permutations(range(1, len(unit)))]
    if shape == "prism":
        return [np.array([[0, 0, 0], side, [0, 1, 1], [1, 0, 0]]) for side in unit[2:]]
    if shape == "pyramid":
        return [
            np.array([unit[k] * end + x for x in (unit[0], *np.delete(unit[1:], k - 1, 0))])
            for k, end in product((1, 2, 3), (0, 1))
        ]
    return [unit]


def _elements(numbers: np.ndarray, shape: str, order: int, step: int) -> Entity:
    """Return the elements that fill a lattice of node numbers, with `step` intervals to a box."""
    reference, rows = complete_element(shape, order).nodes, []
    boxes = np.array(list(product(*(range(0, n - 1, step) for n in numbers.shape))), dtype=int)
    for frame in _frames(shape, numbers.ndim):
        if shape == "pyramid":
            frame = np.vstack([frame, [0.5, 0.5, 0.5]])
        offsets = np.rint(step * (frame[0] + reference @ (frame[1:] - frame[0]))).astype(int)
        rows.append(numbers[tuple(np.moveaxis(boxes[:, None] + offsets, -1, 0))])
    return Entity(shape, order, np.concatenate(rows))


def block(axes: Sequence[Sequence[float]], shape: str = "", order: int = 1) -> Drawing:
    """Return the boxes between these lines, filled with elements: by default, simplices."""
    simplices = ["point", "line", "triangle", "tetrahedron"]
    shape, dimension = shape or simplices[len(axes)], len(axes)
    step = order * (2 if shape == "pyramid" else 1)
    lines = [np.interp(np.arange(step * (len(x) - 1) + 1) / step, range(len(x)), x) for x in axes]
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    numbers = np.arange(points.size // dimension).reshape(points.shape[:-1])
    entities = {"cells": _elements(numbers, shape, order, step)}
    for index, side in enumerate(SIDES[: 2 * dimension]):
        face = numbers.take(-(index % 2), axis=index // 2)
        has_corners = shape in ("hexahedron", "pyramid") or (shape == "prism" and index > 1)
        kind = "quadrilateral" if has_corners else simplices[dimension - 1]
        if dimension == 1:
            entities[side] = Entity(kind, 1, np.array([[face]]))
        else:
            entities[side] = _elements(face, kind, order, step)
    return Drawing(points.reshape(-1, dimension), entities)


def facing(axes: Sequence[Sequence[float]], shape: str = "", order: int = 1) -> Drawing:
    """Return a block with `wall` at its least x and `bulk` at its greatest."""
    drawing = block(axes, shape, order).group("wall", "left").group("bulk", "right")
    return drawing.group("electrolyte", "cells")


def polar(points: np.ndarray) -> np.ndarray:
    """Return the points for rows of a radius, an angle in degrees and perhaps a height."""
    r, angle = points[:, 0], np.radians(points[:, 1])
    return np.column_stack([r * np.cos(angle), r * np.sin(angle), points[:, 2:]])


def shell(radius: float, cells: int, order: int = 1) -> Drawing:
    """Return tetrahedra from a sphere to one twice as large: a cube's six faces, blown up."""
    side, drawings = np.linspace(-1, 1, cells + 1), []
    for axis, sign in product(range(3), (-1, 1)):
        drawing = block([np.linspace(1, 2, cells // 2 + 1), side, side], order=order)
        r, rest = drawing.points[:, :1], np.tan(np.pi / 4 * drawing.points[:, 1:])
        on_cube = np.insert(rest, axis, sign, axis=1)
        drawing.points = r * on_cube / np.linalg.norm(on_cube, axis=1, keepdims=True)
        drawings.append(drawing)
    whole = drawings[0]
    for drawing in drawings[1:]:
        whole = whole.beside(drawing)
        for key in list(drawing.entities):
            nodes = [whole.entities[key].nodes, whole.entities.pop(f"{key}2").nodes]
            whole.entities[key].nodes = np.concatenate(nodes)
    whole.group("wall", "left").group("bulk", "right").group("electrolyte", "cells")
    return whole.moved(lambda points: radius * points)
