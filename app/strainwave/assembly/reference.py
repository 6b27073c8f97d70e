"""DOLFINx's own assembler, behind the same functions as the fast path."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh

from strainwave.assembly.cache import cache_folder, cache_lock
from strainwave.assembly.matrix import Matrix
from strainwave.parallel import Floats, Indices
from strainwave_forms.algebra import Expr


def scalar(form: ufl.Form, mesh: Mesh, entities: Indices) -> Callable[[], float]:
    compiled = _compile(form, mesh, entities)
    return lambda: float(fem.assemble_scalar(compiled))


def vector(form: ufl.Form, mesh: Mesh, entities: Indices) -> Callable[[Floats], None]:
    compiled = _compile(form, mesh, entities)
    return lambda out: fem.assemble_vector(out, compiled)


def matrix(form: ufl.Form, mesh: Mesh, entities: Indices, target: Matrix) -> Callable[[], None]:
    from dolfinx.fem.petsc import assemble_matrix

    compiled = _compile(form, mesh, entities)
    return lambda: assemble_matrix(target.petsc, compiled)


def values(
    expression: Expr, points: Floats, proxy: ufl.Form, mesh: Mesh, cells: Indices
) -> Callable[[], Floats]:
    mesh.topology.create_entity_permutations()
    with _jit_options() as options:
        compiled = fem.Expression(expression, points, MPI.COMM_SELF, jit_options=options)
    return lambda: compiled.eval(mesh, cells)


def sums_and_maxima(
    expression: Expr, points: Floats, proxy: ufl.Form, mesh: Mesh, cells: Indices
) -> Callable[[], Floats]:
    evaluate = values(expression, points, proxy, mesh, cells)

    def run() -> Floats:
        result = evaluate()
        with np.errstate(invalid="ignore", over="ignore"):
            return np.array([result.sum(axis=0), result.max(axis=0, initial=-np.inf)])

    return run


def _compile(form: ufl.Form, mesh: Mesh, entities: Indices) -> fem.Form:
    dim = mesh.topology.dim
    mesh.topology.create_connectivity(dim - 1, dim)
    mesh.topology.create_connectivity(dim, dim - 1)
    mesh.topology.create_entity_permutations()
    data = [(0, entities.astype(np.int32).ravel())]
    restricted = [i.reconstruct(subdomain_id=0, subdomain_data=data) for i in form.integrals()]
    with _jit_options() as options:
        return fem.form(ufl.Form(restricted), jit_options=options, jit_comm=MPI.COMM_SELF)


@contextlib.contextmanager
def _jit_options() -> Iterator[dict[str, Any]]:
    """Compile alone, after clearing what a killed run left: FFCx would wait for it forever."""
    folder = cache_folder() / "dolfinx"
    with cache_lock("dolfinx"):
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        yield {"cache_dir": folder}
