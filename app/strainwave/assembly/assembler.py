"""Compiles forms and expressions into plain functions that read their coefficients when called."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from operator import itemgetter
from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh

from strainwave.assembly.bound import BilinearForm, LinearForm, Values
from strainwave.assembly.cache import settings
from strainwave.assembly.fast import FastPath, Kernel
from strainwave.assembly.fused import CompiledPass, by_numpy
from strainwave.assembly.inputs import require_float64
from strainwave.assembly.loop import Sink
from strainwave.assembly.matrix import Matrix
from strainwave.assembly.memo import remembered
from strainwave.assembly.reference import ReferencePath
from strainwave.assembly.rules import gauss_rule
from strainwave.assembly.terminals import Constant, Field
from strainwave.parallel import Floats, Indices, most, summed, total
from strainwave_forms.algebra import Expr

type Lazy[T] = T | Callable[[], T]
"""A function is called only if none like it has been. See recipe.py for what it may hold."""
type Integrands = tuple[Mapping[str, Expr], Mapping[str, Expr]]
"""By name: those to integrate, and those whose maximum is wanted."""


class Assembler:
    """Assembly over the cells that this rank owns.

    Forms over the whole mesh are optimised, as are expressions marked `hot`: those of every step.
    """

    def __init__(self, mesh: Mesh, use_fast_path: bool = True) -> None:
        self.mesh, self._fast, self._reference = mesh, FastPath(mesh), ReferencePath(mesh)
        self.cells = np.arange(
            mesh.topology.index_map(mesh.topology.dim).size_local, dtype=np.int32
        )
        self.compiles = use_fast_path
        """Whether our own C code may be used."""
        self._zero, self._comm = self.constant(0.0), mesh.comm
        self._settings = settings()
        self._subdomains: list[Indices] = []
        self._spaces: dict[basix.ufl._ElementBase, fem.FunctionSpace] = {}

    def constant(self, value: float | Floats) -> Constant:
        return Constant(self.mesh, value)

    def space(self, degree: int, shape: tuple[int, ...] = ()) -> fem.FunctionSpace:
        """Of Lagrange elements. At degree 0, its arrays are in the order of the cells."""
        if (element := _lagrange(self.mesh.basix_cell(), degree, shape)) not in self._spaces:
            self._spaces[element] = space = fem.functionspace(self.mesh, element)
            assert degree or (space.dofmap.list[: len(self.cells), 0] == self.cells).all()
        return self._spaces[element]

    def cell_function(self, shape: tuple[int, ...] = ()) -> Field:
        return Field(self.space(0, shape))

    def measure(self, entities: Indices) -> ufl.Measure:
        """`dx` over a list of cells, or `ds` over rows of (cell, local facet)."""
        self._subdomains.append(entities.view())
        kind = "ds" if entities.ndim == 2 else "dx"
        return ufl.Measure(kind, domain=self.mesh, subdomain_id=len(self._subdomains) - 1)

    def quadrature(self, degree: int) -> tuple[Floats, Floats]:
        """The points and weights that FFCx uses at this degree."""
        rule = gauss_rule(self.mesh.basix_cell(), degree)
        return rule.points, rule.weights

    def fuse(self, function: Callable[..., Any], *arrays: np.ndarray | None) -> Any:
        """See fused.py."""
        return (
            CompiledPass(function, arrays, self._settings)
            if self.compiles
            else by_numpy(function, arrays)
        )

    def scalar(self, form: Lazy[ufl.Form]) -> Callable[[], float]:
        """A functional, summed over the ranks."""
        parts, comm = [path.scalar(*part) for path, *part in self._parts(form)[0]], self._comm
        if len(parts) == 1 and comm.size == 1:
            return parts[0]
        return lambda: total(comm, sum(part() for part in parts))

    def vector(self, form: Lazy[ufl.Form]) -> LinearForm:
        kernels, space = self._parts(form)
        if space is None:
            return LinearForm([], 0)
        nodes = space.dofmap.index_map.size_local + space.dofmap.index_map.num_ghosts
        parts = [path.vector(*part, space) for path, *part in kernels]
        return LinearForm(parts, nodes * space.dofmap.bs)

    def matrix(self, form: Lazy[ufl.Form], target: Matrix) -> BilinearForm:
        kernels, space = self._parts(form)
        if space is not None and space != target.space:
            raise ValueError("the form and the matrix have different spaces")
        parts = [path.matrix(*part, target) for path, *part in kernels]
        return BilinearForm(parts, target)

    def values(
        self,
        components: Lazy[list[Expr]],
        points: Floats,
        cells: Indices | None = None,
        hot: bool = False,
    ) -> Values:
        """Scalars at reference points."""

        def make() -> tuple[Any, int]:
            entries = made(components)
            return self._expression_kernel(entries, points, "STORE", hot), len(entries)

        kernel, count = self._remembered(make, "values", components, points, hot)
        cells = self.cells if cells is None else cells
        return Values(self._path(kernel).values(kernel, cells), (len(cells), len(points), count))

    def summary(
        self,
        integrands: Lazy[Integrands],
        points_and_weights: tuple,
        hot: bool = False,
        is_local: bool = False,
    ) -> Callable[[], dict[str, float]]:
        """Over all ranks or just ours, in one pass. A maximum of NaN is infinite."""
        points, weights = points_and_weights

        def make() -> tuple[Any, tuple[str, ...], int]:
            (integrals, maxima), volume = made(integrands), abs(ufl.JacobianDeterminant(self.mesh))
            entries = [*(volume * value for value in integrals.values()), *maxima.values()]
            kernel = self._expression_kernel(entries, points, "REDUCE", hot)
            return kernel, (*integrals, *maxima), len(integrals)

        kernel, names, split = self._remembered(make, "summary", integrands, points, hot)
        run = self._path(kernel).sums_and_maxima(kernel, self.cells, weights, len(names))
        comm, first_peak = MPI.COMM_SELF if is_local else self._comm, len(names) + split

        if comm.size == 1 and len(names) > 1:
            pick = itemgetter(*range(split), *range(first_peak, 2 * len(names)))
            return lambda: dict(zip(names, pick(run()), strict=False))

        def summarise() -> dict[str, float]:
            both = run()
            results = [*summed(comm, both[:split]), *most(comm, both[first_peak:])]
            return dict(zip(names, results, strict=True))

        return summarise

    def _remembered[T](self, make: Callable[[], T], *recipe: Any) -> T:
        if not self.compiles:
            return make()
        return remembered(make, (*recipe, self._zero, self._settings), self.mesh, self._subdomains)

    def _path(self, kernel: Any) -> Any:
        return self._fast if isinstance(kernel, Kernel) else self._reference

    def _is_fast(self, form: ufl.Form) -> bool:
        for integral in form.integrals():
            require_float64(integral.integrand())
        return self.compiles and self._fast.covers(form)

    def _parts(self, form: Lazy[ufl.Form]) -> tuple[list[tuple], fem.FunctionSpace | None]:
        """Each part's path, kernel and entities; and the space of the arguments."""

        def make() -> tuple[tuple, Expr]:
            whole = made(form)
            return tuple(self._split(whole)), next(iter(whole.arguments()), None)

        kernels, test = self._remembered(make, "form", form)
        parts = [(self._path(k), k, self.cells if where is None else where) for k, where in kernels]
        return parts, None if test is None else test.ufl_function_space()

    def _split(self, form: ufl.Form) -> Iterator[tuple[Any, Indices | None]]:
        """One kernel per subdomain, stripped of its number so that equal ones are shared."""
        groups = defaultdict(list)
        for integral in form.integrals():
            if integral.integral_type() != "cell" and integral.subdomain_id() == "everywhere":
                raise ValueError("an integral over facets needs a measure from Assembler.measure")
            key = integral.subdomain_id(), _needs_own_kernel(integral)
            groups[key].append(integral.reconstruct(subdomain_id="everywhere"))
        for (number, _), integrals in groups.items():
            part, is_whole = ufl.Form(integrals), number == "everywhere"
            kernel = self._fast.form_kernel(part, is_whole) if self._is_fast(part) else part
            yield kernel, None if is_whole else self._subdomains[number]

    def _expression_kernel(self, entries: list[Expr], points: Floats, sink: Sink, hot: bool) -> Any:
        # FFCx finds the mesh through the terminals, and derivatives may leave none but this.
        expression = ufl.as_vector([entries[0] + self._zero, *entries[1:]])
        element = _lagrange(self.mesh.basix_cell(), 0, (len(entries),))
        test = ufl.TestFunction(ufl.FunctionSpace(self.mesh.ufl_domain(), element))
        proxy = ufl.dot(expression, test) * ufl.dx
        if not self._is_fast(proxy):
            return expression, points
        return self._fast.expression_kernel(expression, points, proxy, sink, hot)


def made[T](given: Lazy[T]) -> Any:
    return given() if callable(given) and not isinstance(given, ufl.Form) else given


def _needs_own_kernel(integral: ufl.Integral) -> bool:
    """FFCx takes what a one-point rule evaluates for a constant, in the kernel's other rules too.

    That is right for the gradients of linear fields, but not for x or a field's value.
    """
    if integral.metadata().get("quadrature_degree", 2) > 1:
        return False
    pending, seen = [integral.integrand()], set()
    while pending:
        node = pending.pop()
        is_field = isinstance(node, ufl.Coefficient) and not node.is_cellwise_constant()
        if is_field or isinstance(node, ufl.SpatialCoordinate):
            return True
        if id(node) not in seen and not isinstance(node, ufl.classes.Grad):
            seen.add(id(node))
            is_derivative = isinstance(node, ufl.classes.CoefficientDerivative)
            pending += node.ufl_operands[:1] if is_derivative else node.ufl_operands
    return False


@functools.cache
def _lagrange(cell: basix.CellType, degree: int, shape: tuple[int, ...]) -> basix.ufl._ElementBase:
    return basix.ufl.element("Lagrange" if degree else "DG", cell, degree, shape=shape or None)
