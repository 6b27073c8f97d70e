"""A residual, its energies and its extremes in one fast pass, for explicit steps.

It knows no physics: FFCx compiles the integrand for one point, and sweep.c does the rest.
"""

import ctypes
import itertools
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from string import Template

import basix
import numpy as np
import ufl
from ufl.algorithms.analysis import extract_coefficients, extract_constants

from strainwave.assembly.assembler import Assembler
from strainwave.assembly.cache import load_library
from strainwave.assembly.fast import address
from strainwave.assembly.loop import MATHS, compiled, function_of, unrolled
from strainwave.assembly.lowering import pointwise
from strainwave.assembly.rules import Rule
from strainwave.assembly.terminals import Field
from strainwave.parallel import Floats, Indices
from strainwave_forms.algebra import Expr, entries_of

TEMPLATE = Path(__file__).with_suffix(".c")

type Sweep = Callable[[Floats], Sequence[float]]
"""Adds the form to an array, ghost entries unsent. Returns this rank's sums, then its maxima."""


def sweep(
    assembler: Assembler,
    form: ufl.Form,
    u: Field,
    sums: list[Expr],
    maxima: list[Expr],
    rule: Rule,
    moving: Field | None = None,
) -> Sweep:
    """Everything in the expressions but `u` and the scalar `moving` must stay as it is now."""
    if not (assembler.compiles and len(assembler.cells)):
        return general_sweep(assembler, form, sums, maxima, rule)
    space, parts = u.function_space, pointwise(form, u, [*sums, *maxima], moving)
    block, dim = space.dofmap.bs, assembler.mesh.topology.dim
    fixed = assembler.values(parts.fixed, rule.points)()
    varies = np.ptp(fixed, axis=(0, 1)) != 0
    varies[0] |= moving is not None
    function = parts.in_numbers([*np.flatnonzero(varies), *np.flatnonzero(~varies)])
    if extract_constants(function) or len(extract_coefficients(function)) > 1:
        return general_sweep(assembler, form, sums, maxima, rule)
    table = space.element.basix_element.tabulate(1, rule.points)[..., 0]
    stencils = np.roll(table, -1, axis=0)[: dim + _uses_value(parts.outputs, u)]
    shapes = _shapes(assembler, rule)
    sizes = {"dim": dim, "block": block, "shapes": shapes.shape[1]}
    sizes |= {"points": table.shape[1], "nodes": table.shape[2]}
    sizes |= {"varying": int(varies.sum()), "uniform": int((~varies).sum())}
    sizes |= {"sums": len(sums), "maxima": len(maxima)}
    library = _library(function, sizes, stencils, rule.weights)

    batch = ctypes.c_int.in_dll(library, "batch_size").value
    shapes = _in_batches(shapes, batch)
    shapes[-1, :, -1, (len(assembler.cells) - 1) % batch + 1 :] = 0.0
    totals = (ctypes.c_double * (len(sums) + len(maxima)))()
    nodes = _in_batches(space.dofmap.list[assembler.cells].astype(np.int32), batch)
    varying = _in_batches(fixed[..., varies], batch)
    follow = None if moving is None else assembler.values([moving], rule.points, hot=True)
    moved = np.zeros((len(nodes) * batch if follow else 0, len(rule.points), 1))
    arrays = nodes, shapes, varying, fixed[0, 0, ~varies], u.array
    arguments, size = (
        [*(array.ctypes.data_as(ctypes.c_void_p) for array in arrays), totals],
        len(u.array),
    )

    def run(out: Floats) -> Sequence[float]:
        assert out.size == size and out.dtype == np.float64
        if follow:
            follow(moved[: len(assembler.cells)])
            varying[:, :, 0] = moved.reshape(len(nodes), batch, -1).mT
        library.run(len(nodes), *arguments, address(out))
        return totals[:]

    return run


def general_sweep(
    assembler: Assembler, form: ufl.Form, sums: list[Expr], maxima: list[Expr], rule: Rule
) -> Sweep:
    """The same in two slower passes, in which anything may change."""
    add, names = assembler.vector(form), map(str, itertools.count())
    integrands = dict(zip(names, sums, strict=False)), dict(zip(names, maxima, strict=False))
    summary = assembler.summary(integrands, (rule.points, rule.weights), hot=True, is_local=True)

    def run(out: Floats) -> Sequence[float]:
        add(out)
        return [*summary().values()]

    return run


def _uses_value(outputs: list[Expr], u: Field) -> bool:
    nodes = (
        node for output in outputs for node in ufl.corealg.traversal.unique_pre_traversal(output)
    )
    return any(
        not isinstance(n, ufl.classes.Grad) and any(o is u for o in n.ufl_operands) for n in nodes
    )


def _shapes(assembler: Assembler, rule: Rule) -> Floats:
    """The inverse Jacobian and the volume: once for each cell, if no cell is distorted."""
    mesh = assembler.mesh
    entries = [*entries_of(ufl.JacobianInverse(mesh)), abs(ufl.JacobianDeterminant(mesh))]
    shapes = assembler.values(entries, rule.points)()
    scale = np.abs(shapes[..., :-1]).max(axis=(1, 2))
    undistorted = np.ptp(shapes[..., :-1], axis=1).max(axis=1) <= 1e-12 * scale
    return shapes[:, :1] if undistorted.all() else shapes


def _in_batches(rows: np.ndarray, batch: int) -> np.ndarray:
    """With the cells of a batch along the last axis. The last cell fills up the last batch."""
    count = -(-len(rows) // batch)
    rows = rows[np.minimum(np.arange(count * batch), len(rows) - 1)]
    return np.ascontiguousarray(np.moveaxis(rows.reshape(count, batch, *rows.shape[1:]), 1, -1))


def _sparse(matrices: Floats) -> tuple[Indices, Floats]:
    """The places and values of each row's entries that are not 0, padded to one length."""
    used = np.abs(matrices) > 1e-11
    places = np.argsort(~used, axis=2, kind="stable")[..., : used.sum(axis=2).max()]
    return places, np.take_along_axis(matrices * used, places, axis=2)


def _library(
    function: Expr, sizes: dict[str, int], stencils: Floats, weights: Floats
) -> ctypes.CDLL:
    tables: dict[str, np.ndarray] = {"weights": weights}
    tables["from_node"], tables["ahead_weights"] = _sparse(stencils.transpose(1, 0, 2))
    tables["from_point"], tables["back_weights"] = _sparse(stencils.transpose(2, 0, 1))
    names = sizes | {"stencils": len(stencils)}
    names |= {"ahead": tables["from_node"].shape[2], "back": tables["from_point"].shape[2]}
    braces = str.maketrans("[]", "{}")
    texts = {name: json.dumps(table.tolist()).translate(braces) for name, table in tables.items()}
    texts["maths"] = MATHS.read_text()
    template = Template(Template(TEMPLATE.read_text()).safe_substitute(names | texts))
    mesh = ufl.domain.extract_unique_domain(function)
    point = basix.geometry(mesh.ufl_coordinate_element().cell_type).mean(axis=0, keepdims=True)

    def generate() -> str:
        code = function_of(compiled((function, point)))
        assert code
        return template.safe_substitute(kernel=unrolled(code, 64))

    proxy = sum((index + 2) * entry for index, entry in enumerate(function)) * ufl.dx(mesh)
    return load_library(f"{proxy.signature()} {template.template}", generate)
