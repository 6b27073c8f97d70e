"""The [mesh] table, and its shorthands."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from strainwave.case.fields import BadKey, Count, File, Number, OneOrMore, Pair, Point, Table
from strainwave.errors import CaseError
from strainwave.meshfiles.read import read_mesh

Triple = tuple[Number, Number, Number]
SHAPES = {"rectangle": ("triangle", "quadrilateral"), "box": ("tetrahedron", "hexahedron")}
MAX_DEGREE = 6
EXAMPLE_CELLS = {"interval": "100", "rectangle": "[40, 20]", "box": "[40, 20, 10]"}


class Geometry(NamedTuple):
    """What a case needs to know of its cells, before the mesh is built."""

    dim: int
    order: int = 1
    """2 for cells with mid-side nodes."""
    has_simplices: bool = False
    """Whether a file's or a user's cells are triangles or tetrahedra."""


class Mesh(Table):
    """The domain and its elements."""

    interval: Pair | None = None
    nodes: Point | None = None
    rectangle: tuple[Pair, Pair] | None = None
    box: tuple[Triple, Triple] | None = None
    file: File | None = None
    facets: File | None = None
    dolfinx: Any = None
    cells: Annotated[tuple[Annotated[Count, Field(ge=1)], ...], OneOrMore] | None = None
    degree: Annotated[Count, Field(ge=1, le=MAX_DEGREE)] = 1
    shape: Literal["triangle", "quadrilateral", "tetrahedron", "hexahedron"] = "triangle"
    crack: tuple[Pair, Pair] | None = None
    groups: dict[str, Any] = {}

    @classmethod
    def _arrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        return data if data.get("box") is None else {"shape": "tetrahedron"} | data

    @property
    def dim(self) -> int:
        return self.geometry.dim

    @property
    def geometry(self) -> Geometry:
        """A file that cannot be read counts as 2D: a program may yet write it."""
        if self.dolfinx is not None:
            order = self.dolfinx.ufl_domain().ufl_coordinate_element().degree
            has_simplices = self.dolfinx.basix_cell().name in ("triangle", "tetrahedron")
            return Geometry(int(self.dolfinx.topology.dim), order, has_simplices)
        if self.file:
            return self._file_geometry if isinstance(self._file_geometry, Geometry) else Geometry(2)
        return Geometry(1 if self.interval or self.nodes else 3 if self.box else 2)

    @property
    def counts(self) -> tuple[int, ...]:
        """The cells along each axis of an interval, a rectangle or a box."""
        assert self.cells
        return self.cells * (self.dim // len(self.cells))

    @contextlib.contextmanager
    def file_errors_first(self) -> Iterator[None]:
        """Other keys may seem wrong only because an unreadable file hides its dimension."""
        try:
            yield
        except BadKey:
            if self.file and isinstance(self._file_geometry, str):
                raise BadKey("mesh.file", self._file_geometry) from None
            raise

    @cached_property
    def _file_geometry(self) -> Geometry | str:
        """Or why the file cannot be read."""
        assert self.file
        try:
            contents = read_mesh(self.file)
        except CaseError as error:
            return str(error)
        dim = contents.dim
        blocks = [block for block in contents.blocks if block.dim == dim]
        has_mid_sides = all(block.nodes.size > block.corners.size for block in blocks)
        # Quadrilaterals among triangles are split.
        has_simplices = dim > 1 and any(block.corners.shape[1] == dim + 1 for block in blocks)
        return Geometry(dim, 2 if has_mid_sides else 1, has_simplices)

    @model_validator(mode="after")
    def _check(self) -> Self:
        source = self.exactly_one("interval", "nodes", "rectangle", "box", "file", "dolfinx")
        if source not in SHAPES:
            self.refuse("without mesh.rectangle or mesh.box", "shape")
        elif self.shape not in SHAPES[source]:
            raise BadKey("shape", f"of a {source} must be {' or '.join(SHAPES[source])}.")
        if source != "rectangle":
            self.refuse("without mesh.rectangle", "crack")
        if source != "file":
            self.refuse("without mesh.file", "facets")
        elif self.facets and self.facets.suffix.lower() not in (".xdmf", ".xmf"):
            raise BadKey("facets", "must be an XDMF file. Other formats hold their own facets.")
        if source != "dolfinx":
            self.refuse("without a DOLFINx mesh", "groups")
        elif not hasattr(self.dolfinx, "topology"):
            raise BadKey("dolfinx", "must be a dolfinx.mesh.Mesh, given from Python.")
        if source not in EXAMPLE_CELLS:
            self.refuse(f"with mesh.{source}", "cells")
        elif self.cells is None or len(self.cells) not in (1, self.dim):
            example = EXAMPLE_CELLS[source]
            raise BadKey("cells", f"give the number of cells, such as cells = {example}.")
        if source not in ("file", "dolfinx"):
            given = getattr(self, source)
            for axis in zip(*given, strict=True) if source in SHAPES else [given]:
                if len(axis) < 2 or any(b - a < 1e-40 for a, b in itertools.pairwise(axis)):
                    raise BadKey(source, "needs two or more coordinates, in increasing order.")
        return self


class Interval(Mesh):
    """A bar from `start` to `end` in equal cells."""

    def __init__(self, start: float, end: float, cells: int, degree: int = 1) -> None:
        super().__init__(interval=(start, end), cells=cells, degree=degree)


class Rectangle(Mesh):
    """A rectangle between two corners. `options` are `degree`, `shape` and `crack`."""

    def __init__(
        self,
        lower: Sequence[float],
        upper: Sequence[float],
        cells: int | Sequence[int],
        **options: Any,
    ) -> None:
        super().__init__(rectangle=(lower, upper), cells=cells, **options)


class Box(Mesh):
    """A box between two corners. `options` are `degree` and `shape`."""

    def __init__(
        self,
        lower: Sequence[float],
        upper: Sequence[float],
        cells: int | Sequence[int],
        **options: Any,
    ) -> None:
        super().__init__(box=(lower, upper), cells=cells, **options)
