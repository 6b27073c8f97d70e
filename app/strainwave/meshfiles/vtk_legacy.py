"""VTK's legacy format, .vtk: text or binary, up to version 5.1.

meshio is not used: it lacks voxels, most types of array in version 5.1, and the labels that VTK
writes as colours, and it stops at binary files as Gmsh ends them.
"""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import unquote

import numpy as np

from strainwave.meshfiles.contents import MeshFault, numbers_in, whole_numbers

NUMBER_TYPES = {"float": "f4", "double": "f8", "char": "i1", "signed_char": "i1", "short": "i2"}
NUMBER_TYPES |= {"int": "i4", "long": "i8", "vtkidtype": "i4", "unsigned_char": "u1"}
NUMBER_TYPES |= {"unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"}
NUMBER_TYPES |= {f"vtktypeint{8 * size}": f"i{size}" for size in (1, 2, 4, 8)}
NUMBER_TYPES |= {f"vtktypeuint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)}
NUMBER_TYPES |= {"vtktypefloat32": "f4", "vtktypefloat64": "f8"}
# The number of components of each kind of array whose line is: kind, name, type.
COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
COMPONENTS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
# VTK's numbers for the types of cell in a POLYDATA, and in a grid of each dimension.
POLYDATA_TYPES = {"VERTICES": 1, "LINES": 3, "POLYGONS": 7, "TRIANGLE_STRIPS": 6}
GRID_TYPES = {1: 3, 2: 9, 3: 12}
GRID_CORNERS = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
MOST_GRID_POINTS = 10**8
"""As many as a run may have unknowns."""
HEADER = re.compile(rb"\s*#\s*vtk DataFile Version[^\n]*\n[^\n]*\n\s*(ASCII|BINARY)\s", re.I)
LINE = re.compile(rb"\s*([^\n]*)\n?")
METADATA = re.compile(rb"\s*METADATA[^\n]*\n")
BLANK_LINE = re.compile(rb"^[ \t\r]*(?:\n|\Z)", re.MULTILINE)


@dataclass
class Dataset:
    points: np.ndarray
    types: np.ndarray
    """VTK's number for each cell's type."""
    offsets: np.ndarray
    """Where each cell starts in `connectivity`, and where the last one ends."""
    connectivity: np.ndarray
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    point_data: dict[str, np.ndarray] = field(default_factory=dict)


class _Stream:
    """Lines of words, each of which may be followed by numbers."""

    def __init__(self, data: bytes) -> None:
        if not (header := HEADER.match(data)):
            raise MeshFault("is not a legacy VTK file. If it is XML, its name must end in .vtu.")
        self._data, self._position = data, header.end()
        self.is_binary = header[1].upper() == b"BINARY"

    def words(self) -> list[str]:
        """Those of the next line that is not blank, or none at the end."""
        line = LINE.match(self._data, self._position)
        assert line
        self._position = line.end()
        return line[1].decode(errors="replace").split()

    def take_line(self, start: str) -> list[str]:
        """The next line's words if it starts like this. Otherwise it stays, and there are none."""
        if not re.compile(rb"\s*" + start.encode(), re.I).match(self._data, self._position):
            return []
        return self.words()

    def array(self, kind: str, rows: int, components: int = 1) -> np.ndarray:
        kind, count = kind.lower(), rows * components
        if min(rows, components) < 0:
            raise ValueError("a count is negative")
        if kind in ("string", "utf8_string"):
            self._skip_strings(count)
            values = np.full(count, np.nan)
        elif kind == "bit" and self.is_binary:
            values = np.unpackbits(self._numbers("u1", (count + 7) // 8))[:count]
        elif kind in NUMBER_TYPES or kind == "bit":
            values = self._numbers(NUMBER_TYPES.get(kind, "u1"), count)
        else:
            raise ValueError(f"it has an array of the unknown type {kind[:40]}")
        self._skip_metadata(components)
        return values.reshape(rows, components) if components != 1 else values

    def _numbers(self, dtype: str, count: int) -> np.ndarray:
        start = self._position
        if self.is_binary:
            end = start + count * np.dtype(dtype).itemsize
            if end > len(self._data):
                raise ValueError("an array holds less than its count says")
            self._position = end
            return np.frombuffer(self._data[start:end], f">{dtype}").astype(dtype)
        last = int(np.searchsorted(self._word_starts, start)) + count
        if last >= len(self._word_starts):
            raise ValueError("an array holds less than its count says")
        self._position = int(self._word_starts[last])
        values = numbers_in(self._data[start : self._position])
        if len(values) != count:
            raise ValueError("something else stands where a number belongs")
        return values.astype(dtype) if dtype[0] == "f" else whole_numbers(values)

    def _skip_strings(self, count: int) -> None:
        for _ in range(count):
            if not self.is_binary:
                self._position = self._data.index(b"\n", self._position) + 1
                continue
            # The first two bits say how many bytes hold the length.
            size = 8 >> (self._data[self._position] >> 6)
            length = int.from_bytes(self._data[self._position : self._position + size])
            self._position += size + length % (1 << (8 * size - 2))

    def _skip_metadata(self, components: int) -> None:
        """It ends at a blank line, but the name of a component may be blank too."""
        if metadata := METADATA.match(self._data, self._position):
            self._position = metadata.end()
            if self._data.startswith(b"COMPONENT_NAMES", self._position):
                for _ in range(1 + components):
                    self._position = self._data.index(b"\n", self._position) + 1
            blank = BLANK_LINE.search(self._data, self._position)
            self._position = blank.end() if blank else len(self._data)

    @cached_property
    def _word_starts(self) -> np.ndarray:
        """And then the end of the file."""
        in_word = np.frombuffer(b" " + self._data, np.uint8) > ord(" ")
        return np.append(np.flatnonzero(in_word[1:] & ~in_word[:-1]), len(self._data))


def read_dataset(data: bytes) -> Dataset:
    stream = _Stream(data)
    geometry: dict[str, np.ndarray] = {}
    lists: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    arrays: dict[str, dict[str, np.ndarray]] = {"CELL_DATA": {}, "POINT_DATA": {}, "": {}}
    owner, rows = "", 0
    while words := stream.words():
        keyword = words[0].upper()
        if keyword in arrays:
            owner, rows = keyword, int(words[1])
        elif keyword == "POINTS":
            geometry[keyword] = stream.array(words[2], int(words[1]), 3)
        elif keyword in ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            geometry[keyword] = stream.array(words[2], int(words[1]))
        elif keyword in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
            geometry[keyword.replace("ASPECT_RATIO", "SPACING")] = numbers_in(" ".join(words[1:]))
        elif keyword == "CELL_TYPES":
            geometry[keyword] = stream.array("int", int(words[1]))
        elif keyword == "CELLS" or keyword in POLYDATA_TYPES:
            lists[keyword] = _cell_list(stream, int(words[1]), int(words[2]))
        elif keyword != "DATASET":
            arrays[owner] |= _arrays(stream, words, rows)
    dataset = _grid(geometry) if "DIMENSIONS" in geometry else _listed(geometry, lists)
    dataset.cell_data, dataset.point_data = arrays["CELL_DATA"], arrays["POINT_DATA"]
    return dataset


def _cell_list(stream: _Stream, count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's number of nodes, and all of their nodes."""
    if words := stream.take_line("OFFSETS"):
        offsets = whole_numbers(stream.array(words[1], count))
        nodes = whole_numbers(stream.array(stream.take_line("CONNECTIVITY")[1], size))
        if (np.diff(offsets) < 0).any() or (count and (offsets[0], offsets[-1]) != (0, size)):
            raise ValueError("its offsets do not match its cells")
        return np.diff(offsets), nodes
    # Before version 5, each cell starts with its number of nodes.
    numbers = whole_numbers(stream.array("int", size))
    starts, position, entries = [], 0, numbers.data
    while position < size and entries[position] > 0:
        starts.append(position)
        position += 1 + entries[position]
    if (len(starts), position) != (count, size):
        raise ValueError("its counts do not match its cells")
    return numbers[starts], np.delete(numbers, starts)


def _arrays(stream: _Stream, words: list[str], rows: int) -> dict[str, np.ndarray]:
    """Those that this line starts, by name."""
    keyword = words[0].upper()
    if keyword == "FIELD":
        found = {}
        for _ in range(int(words[2])):
            if (line := stream.words())[0] != "NULL_ARRAY":
                found[unquote(line[0])] = stream.array(line[3], int(line[2]), int(line[1]))
        return found
    if keyword == "SCALARS":
        stream.take_line("LOOKUP_TABLE")
        values = stream.array(words[2], rows, int(words[3]) if words[3:] else 1)
    elif keyword in COMPONENTS:
        values = stream.array(words[2], rows, COMPONENTS[keyword])
    elif keyword == "TEXTURE_COORDINATES":
        values = stream.array(words[3], rows, int(words[2]))
    elif keyword == "COLOR_SCALARS":
        values = _bytes(stream, rows, int(words[2]))
    elif keyword == "LOOKUP_TABLE":
        _bytes(stream, int(words[2]), 4)
        return {}
    else:
        raise ValueError(f"{words[0][:40]!r} stands where a keyword belongs")
    return {unquote(words[1]): values}


def _bytes(stream: _Stream, rows: int, components: int) -> np.ndarray:
    """Colours, as which VTK also saves a scan's labels. In text they are divided by 255."""
    if stream.is_binary:
        return stream.array("unsigned_char", rows, components)
    return np.rint(255 * stream.array("double", rows, components))


def _listed(
    geometry: dict[str, np.ndarray], lists: dict[str, tuple[np.ndarray, np.ndarray]]
) -> Dataset:
    """An UNSTRUCTURED_GRID or a POLYDATA."""
    if not lists:
        raise MeshFault("holds no elements. Mesh the model before you save it.")
    if "CELLS" in lists:
        kinds, types = ["CELLS"], geometry["CELL_TYPES"]
    else:
        kinds = [kind for kind in POLYDATA_TYPES if kind in lists]
        types = np.concatenate([np.full(len(lists[k][0]), POLYDATA_TYPES[k]) for k in kinds])
    sizes = np.concatenate([lists[kind][0] for kind in kinds])
    if len(sizes) != len(types):
        raise ValueError("CELL_TYPES does not have a value for each cell")
    nodes = np.concatenate([lists[kind][1] for kind in kinds])
    return Dataset(geometry["POINTS"], types, np.cumsum(np.append(0, sizes)), nodes)


def _grid(geometry: dict[str, np.ndarray]) -> Dataset:
    """A STRUCTURED_GRID, a RECTILINEAR_GRID or STRUCTURED_POINTS. Along them, x runs fastest."""
    counts = whole_numbers(geometry["DIMENSIONS"]).tolist()
    if len(counts) != 3 or min(counts) < 1 or not 1 < math.prod(counts) <= MOST_GRID_POINTS:
        raise ValueError(f"its DIMENSIONS do not give 2 to {MOST_GRID_POINTS:,} points")
    if (points := geometry.get("POINTS")) is None:
        if "SPACING" in geometry:
            steps = zip(
                geometry.get("ORIGIN", np.zeros(3)), geometry["SPACING"], counts, strict=True
            )
            axes = [np.linspace(start, start + (n - 1) * step, n) for start, step, n in steps]
        else:
            axes = [geometry[f"{axis}_COORDINATES"] for axis in "XYZ"]
        points = np.column_stack([x.ravel("F") for x in np.meshgrid(*axes, indexing="ij")])
    if len(points) != math.prod(counts):
        raise ValueError("its DIMENSIONS do not match its points")
    shape = [count for count in counts if count > 1]
    dim, strides = len(shape), np.cumprod([1, *shape[:-1]])
    firsts = np.arange(len(points)).reshape(shape[::-1])[(slice(-1),) * dim].ravel()
    cells = firsts[:, None] + GRID_CORNERS[: 2**dim, :dim] @ strides
    types = np.full(len(cells), GRID_TYPES[dim])
    return Dataset(points, types, 2**dim * np.arange(len(cells) + 1), cells.ravel())
