"""Gmsh's .msh files: formats 2, 4.0 and 4.1, as text or binary.

No library fits. meshio loses groups and PETSc refuses partitioned and parametric files. Gmsh's own
needs X11 and OpenGL, has no wheel for Linux on ARM, and runs scripts that lie beside a mesh.
"""

import codecs
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..arrays.elements import MAX_ORDER, Batch, Contents, Element, UnreadableError, gmsh_elements

HEADER = re.compile(rb"\$MeshFormat\s+([\d.]+)[ \t]+([01])[ \t]+(\d+)[ \t]*\r?\n")
SECTION = re.compile(rb"\$(\w+)[ \t]*\r?\n")
DAMAGED = "it is cut short or damaged"
ONE_PARTITION = (
    "it holds only some of the mesh's partitions; save all in one file "
    "(Mesh.PartitionSplitMeshFiles = 0)"
)


def read_gmsh(content: bytes) -> Contents:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", errors="replace").encode()
    if b"\n" not in content[:100]:
        content = content.replace(b"\r", b"\n")
    header = HEADER.search(content, 0, 2**16)
    if not header:
        raise UnreadableError("it has no $MeshFormat, so it is no Gmsh mesh of format 2 or 4")
    version = header[1].decode()
    if not re.fullmatch(r"[24](\.0*)?|(2\.[12]|4\.1)0*", version):
        raise UnreadableError(f"it has format {version}; save it as 4.1 (Mesh.MshFileVersion)")
    byte_order = ""
    if header[2] == b"1":
        byte_order = "<" if content[header.end() : header.end() + 1] == b"\1" else ">"
    # Format 4.1 gives the width of its counts. The others give that of a double.
    reader = _Reader(float(version), byte_order, int(header[3]))
    try:
        for name, body in _sections(content, header.start()):
            reader.take(name, body)
        return reader.contents()
    except (ValueError, IndexError, TypeError, OverflowError, DeprecationWarning):
        raise UnreadableError(DAMAGED) from None


def _sections(content: bytes, position: int) -> Iterator[tuple[str, bytes]]:
    while start := SECTION.search(content, position):
        end = content.find(b"$End" + start[1], start.end())
        if end < 0:
            raise UnreadableError(f"it is cut short in ${start[1].decode()[:40]}")
        yield start[1].decode(), content[start.end() : end]
        position = end + 4


class _Numbers:
    """A section's numbers in turn, of kinds i (int), n (size_t) and d (double)."""

    def __init__(self, body: bytes, byte_order: str, width: int) -> None:
        self.body, self.position = body, 0
        codes = {"i": "i4", "n": f"i{width}", "d": "f8"}
        self.types = {kind: byte_order + code for kind, code in codes.items()} if byte_order else {}
        if not byte_order:
            with warnings.catch_warnings(action="error"):
                self.values = np.fromstring(body, sep=" ")

    def rows(self, count: int, kinds: str) -> np.ndarray:
        """Return the next rows as doubles, which hold any index exactly."""
        if not 0 <= count * len(kinds) <= len(self.body):
            raise ValueError
        if not self.types:
            start, self.position = self.position, self.position + count * len(kinds)
            return self.values[start : self.position].reshape(count, len(kinds))
        record = np.dtype([(str(k), self.types[kind]) for k, kind in enumerate(kinds)])
        rows = np.frombuffer(self.body, record, count, self.position)
        self.position += rows.nbytes
        return np.column_stack([rows[name].astype(float) for name in rows.dtype.names or ()])

    def integers(self, kinds: str) -> list[int]:
        return list(map(int, self.rows(1, kinds)[0]))

    def counted(self, kinds: str) -> np.ndarray:
        """Read a count, and return that many rows."""
        return self.rows(self.integers("n")[0], kinds)


class _Reader:
    """A collector that takes a file's sections in turn, and then gives its `contents`."""

    def __init__(self, version: float, byte_order: str, width: int) -> None:
        self.byte_order, self.width = byte_order, width
        # Format 4.0 is neither.
        self.is_2, self.is_41 = version < 4, version > 4
        # Node and element numbers.
        self.index = "n" if self.is_41 else "i"
        self.nodes: list[np.ndarray] = []
        self.names: dict[tuple[int, int], str] = {}
        # By dimension and number: an entity's number before partitioning, and its groups.
        self.entities: dict[tuple[int, int], tuple[int, tuple[int, ...]]] = {}
        self.blocks: dict[tuple[Element, int, tuple[int, ...]], list[np.ndarray]]
        self.blocks = defaultdict(list)
        self.periodic: list[tuple[int, np.ndarray]] = []

    def take(self, section: str, body: bytes) -> None:
        if section == "PhysicalNames":
            for dimension, number, name in re.findall(rb'(\d+)\s+-?(\d+)\s+"(.*)"', body):
                self.names[int(dimension), int(number)] = decoded(name).strip()
        elif section in ("Entities", "PartitionedEntities"):
            self._entities(self._numbers(body), section != "Entities")
        elif section in ("Nodes", "ParametricNodes", "Elements") and self.is_2:
            line, _, rest = body.partition(b"\n")
            if section == "Elements":
                self._old_elements(self._numbers(rest), int(line))
            else:
                self._old_nodes(self._numbers(rest), int(line), section)
        elif section in ("Nodes", "Elements"):
            numbers = self._numbers(body)
            for _ in range(numbers.integers("nnnn" if self.is_41 else "nn")[0]):
                first, second, kind, count = numbers.integers("iiin")
                dimension, entity = (first, second) if self.is_41 else (second, first)
                if section == "Nodes":
                    parameters = min(dimension, 3) if kind == 1 else 0
                    self._nodes(numbers, count, "ddd" + "d" * parameters)
                else:
                    self._elements(numbers, count, _element(kind), entity)
        elif section == "Periodic":
            self._periodic(body)

    def _numbers(self, body: bytes) -> _Numbers:
        return _Numbers(body, self.byte_order, self.width)

    def _entities(self, numbers: _Numbers, is_partitioned: bool) -> None:
        missing: set[int] = set()
        if is_partitioned:
            count = numbers.integers(self.index)[0]
            missing = set(range(1, min(count, len(numbers.body)) + 1))
            numbers.rows(numbers.integers("n")[0], "ii")
        partitions: dict[int, set[int]] = defaultdict(set)
        for dimension, count in enumerate(numbers.integers("nnnn")):
            for _ in range(count):
                (entity,) = numbers.integers("i")
                parent_dimension, parent = dimension, entity
                if is_partitioned:
                    parent_dimension, parent = numbers.integers("ii")
                    partitions[dimension].update(map(int, numbers.counted("i").ravel()))
                numbers.rows(1, "d" * (3 if dimension == 0 and self.is_41 else 6))
                groups = tuple(sorted({abs(int(n)) for n in numbers.counted("i").ravel()}))
                if dimension:
                    numbers.counted("i")
                # The seam between two partitions inherits the groups of the volume that it cuts.
                is_seam = parent_dimension != dimension
                self.entities[dimension, entity] = (0, ()) if is_seam else (parent, groups)
        if missing and missing - partitions[max(partitions, default=0)]:
            raise UnreadableError(ONE_PARTITION)

    def _nodes(self, numbers: _Numbers, count: int, kinds: str) -> None:
        if self.is_41:
            rows = np.hstack([numbers.rows(count, "n"), numbers.rows(count, kinds)])
        else:
            rows = numbers.rows(count, "i" + kinds)
        self.nodes.append(rows[:, :4])

    def _elements(self, numbers: _Numbers, count: int, element: Element, entity: int) -> None:
        rows = numbers.rows(count, self.index * (1 + len(element.nodes)))
        parent, groups = self.entities.get((element.dimension, entity), (entity, ()))
        self.blocks[element, parent, groups].append(rows[:, 1:])

    def _old_nodes(self, numbers: _Numbers, count: int, section: str) -> None:
        if section == "Nodes":
            self.nodes.append(numbers.rows(count, "iddd"))
            return
        for _ in range(count):
            row = numbers.rows(1, "idddii")
            self.nodes.append(row[:, :4])
            numbers.rows(int(row[0, 4]) % 3, "d")

    def _old_elements(self, numbers: _Numbers, count: int) -> None:
        partitions: dict[int, set[int]] = defaultdict(set)
        for element, tags, nodes in _runs(numbers, count):
            if tags.shape[1] > 3:
                partitions[element.dimension].update(np.unique(tags[:, 3]))
            tags = np.pad(tags[:, :2], [(0, 0), (0, max(2 - tags.shape[1], 0))]).astype(int)
            for group, entity in np.unique(tags, axis=0).tolist() if len(tags) > 1 else tags:
                key = element, max(int(entity), 0), (abs(int(group)),) if group else ()
                self.blocks[key].append(nodes[(tags == [group, entity]).all(axis=1)])
        of_cells = partitions[max(partitions, default=0)]
        if len(of_cells) == 1 and of_cells != {0}:
            raise UnreadableError(ONE_PARTITION)

    def _periodic(self, body: bytes) -> None:
        # Format 2 has this section as text even in a binary file.
        text = re.sub(rb"Affine[^\n]*", b"", body) if self.is_2 or not self.byte_order else body
        numbers = _Numbers(text, "" if self.is_2 else self.byte_order, self.width)
        for _ in range(numbers.integers(self.index)[0]):
            dimension = numbers.integers("iii")[0]
            if self.is_41:
                numbers.counted("d")
            (count,) = numbers.integers("n")
            if count < 0:
                numbers.rows(16, "d")
                (count,) = numbers.integers("n")
            self.periodic.append((dimension, numbers.rows(count, 2 * self.index)))

    def contents(self) -> Contents:
        if not self.blocks:
            raise UnreadableError("it has no elements; mesh the geometry before saving it")
        rows = np.concatenate(self.nodes)
        labels, first = np.unique(rows[:, 0], return_index=True)

        def places(numbers: np.ndarray) -> np.ndarray:
            found = np.minimum(np.searchsorted(labels, numbers), len(labels) - 1)
            return np.where(labels[found] == numbers, found, -1)

        facet = max(element.dimension for element, _, _ in self.blocks) - 1
        has_groups = any(groups for e, _, groups in self.blocks if e.dimension == facet)
        is_bare = not any(groups for _, _, groups in self.blocks)
        notes = []
        if self.is_2 and is_bare:
            if self.names:
                raise UnreadableError(
                    "it names physical groups, but has no element in them: Mesh.SaveAll = 1 drops "
                    "them from format 2. Save it without that, or as format 4.1"
                )
            notes.append(
                "the mesh file has no physical groups, so its boundaries go by their entities' "
                "numbers. If you made groups, Mesh.SaveAll = 1 has dropped them from format 2"
            )
        batches = []
        for (element, entity, groups), parts in self.blocks.items():
            if not has_groups and element.dimension == facet and entity:
                groups = (entity,)
            batches.append(Batch(element, places(np.concatenate(parts)), groups))
        links = [(dimension, places(pairs)) for dimension, pairs in self.periodic]
        periodic = [(dimension, pairs[(pairs >= 0).all(axis=1)]) for dimension, pairs in links]
        names = {key: name for key, name in self.names.items() if has_groups or key[0] != facet}
        return Contents(rows[first, 1:], batches, names, periodic, notes)


def _runs(numbers: _Numbers, count: int) -> Iterator[tuple[Element, np.ndarray, np.ndarray]]:
    """Yield the element, the tags and the nodes of each run of like records in format 2."""
    if numbers.types:
        values = np.frombuffer(numbers.body, numbers.types["i"], len(numbers.body) // 4)
    else:
        values = numbers.values
    position = 0
    while count > 0:
        head = values[position : position + 3]
        if numbers.types and head[1] != 1:
            # One header for several elements. Gmsh itself gives each its own.
            element, length, tags = _element(int(head[0])), int(head[1]), int(head[2])
            skipped, width = 1, 1 + tags + len(element.nodes)
            position += 3
        else:
            kind, skipped = (0, 4) if numbers.types else (1, 3)
            element, tags, length = _element(int(head[kind])), int(head[2]), 1
            width = skipped + tags + len(element.nodes)
            while length < count:
                wanted = min(2 * length, count, (len(values) - position) // width)
                heads = values[position : position + wanted * width].reshape(wanted, width)
                is_same = (heads[:, kind:3] == head[kind:]).all(axis=1)
                last, length = length, wanted if is_same.all() else int(is_same.argmin())
                if length < 2 * last:
                    break
        if length < 1 or tags < 0:
            raise ValueError
        rows = values[position : position + length * width].reshape(length, width)
        yield element, rows[:, skipped : skipped + tags], rows[:, skipped + tags :]
        position += length * width
        count -= length


def _element(number: int) -> Element:
    if number not in gmsh_elements():
        raise UnreadableError(
            f"it has elements of Gmsh's type {number}, which are no usual cells of order "
            f"{MAX_ORDER} or less"
        )
    return gmsh_elements()[number]


def decoded(name: bytes) -> str:
    """Decode a name, which a mesher may have copied from a script that was saved on Windows."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")
