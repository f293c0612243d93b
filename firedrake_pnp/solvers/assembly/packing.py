"""Fields of one element as the components of one vector space.

Firedrake compiles a kernel for each field of a mixed space, and for each pair of them in a matrix.
With a test function from one vector space, all the equations of an element share a kernel.
"""

from collections.abc import Iterable, Mapping

import firedrake as fd
import numpy as np
import ufl

from ...formulations.weak_form import Expr
from ...internals import Space, own_nodes


def scalar_element(field: fd.Function) -> ufl.AbstractFiniteElement:
    """Return the element of one of a field's components."""
    element = field.ufl_element()
    return element.sub_elements[0] if field.ufl_shape else element


class Pack:
    """Some fields that share their nodes. `width` counts their components at a node."""

    def __init__(self, fields: Mapping[str, fd.Function]) -> None:
        self.fields = fields
        first = next(iter(fields.values()))
        self._mesh, self._element = first.function_space().mesh().unique(), scalar_element(first)
        self.nodes = own_nodes(first.function_space())
        self.components: dict[str, range] = {}
        self.width = 0
        for name, field in fields.items():
            count = field.function_space().value_size
            self.components[name] = range(self.width, self.width + count)
            self.width += count

    def space(self, width: int) -> Space:
        """Return a vector space on these nodes, which may have more components than the fields."""
        return fd.VectorFunctionSpace(self._mesh, self._element, dim=width)

    def split(self, vector: Expr, start: int = 0) -> dict[str, Expr]:
        """Return each field's part of a vector, in which the fields begin at `start`."""
        parts = {}
        for name, own in self.components.items():
            components = [vector[start + index] for index in own]
            is_vector = bool(self.fields[name].ufl_shape)
            parts[name] = ufl.as_vector(components) if is_vector else components[0]
        return parts

    def places(self, name: str, width: int, start: int = 0) -> np.ndarray:
        """Return where a field's flattened values lie among those of a space of this `width`."""
        own = start + np.array(self.components[name])
        return (width * np.arange(self.nodes)[:, None] + own).ravel()


def packs_of(fields: Mapping[str, fd.Function]) -> Iterable[Pack]:
    """Return a pack for each element that the fields have."""
    by_element: dict[ufl.AbstractFiniteElement, dict[str, fd.Function]] = {}
    for name, field in fields.items():
        by_element.setdefault(scalar_element(field), {})[name] = field
    return [Pack(own) for own in by_element.values()]
