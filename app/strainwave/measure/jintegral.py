"""J integrals, and the checks that make a contour meaningful."""

from collections.abc import Callable
from functools import partial

import numpy as np
import ufl

from strainwave.assembly.terminals import Field
from strainwave.case.fields import is_free
from strainwave.case.settings import JIntegral
from strainwave.case.signal import Signal
from strainwave.errors import CaseError
from strainwave.mesh.domain import Domain
from strainwave.mesh.geometry import written
from strainwave.mesh.nearby import onto_node
from strainwave.parallel import Floats, Mask, anywhere, largest
from strainwave.problem.boundary import placed_conditions
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import Expr
from strainwave_forms.jintegral import change_with_place, j_integral

FEWEST_CELLS = 2
"""Across the radius."""
ON_NODE, FARTHEST_MOVE = 1e-4, 0.05
"""Distances of a tip from its node, in radii."""


def contour_integral(
    problem: Problem, name: str, contour: JIntegral
) -> Callable[[float, Floats], float]:
    """J as a function of the time and the acceleration."""
    assembler = problem.assembler
    tip = _tip(problem.domain, f"output.j_integral.{name}", contour)
    direction = np.array(contour.direction) / np.hypot(*contour.direction)
    frame = np.array([direction, [-direction[1], direction[0]]]) / contour.radius

    def local(points: Floats) -> Floats:
        """Ahead of the tip and across the crack, in radii."""
        return (points[..., :2] - tip) @ frame.T

    weight = Field(assembler.space(problem.degree))
    acceleration, dofs = problem.function(), weight.function_space.dofmap.list[assembler.cells]
    nodes = local(weight.function_space.tabulate_dof_coordinates())
    ramp = np.clip(2 - 2 * np.linalg.norm(nodes, axis=1), 0, 1)
    # 1 near the tip, where the fields are least accurate, falling smoothly to 0 on the contour.
    weight.array[:] = np.where(ramp > 1e-9, ramp**2 * (3 - 2 * ramp), 0.0)
    inside = weight.array[dofs].any(axis=1)
    try:
        _check_crack(problem, local(problem.domain.boundary_corners()))
        _check_cells(problem, inside, nodes[dofs[inside]])
        _check_material(problem, weight, assembler.constant(direction))
        _check_loads(problem, name, inside)
    except ValueError as error:
        raise CaseError(f"output.j_integral.{name}: {error}") from None

    dx = assembler.measure(assembler.cells[inside])
    loads = [
        (
            force.value(problem.body),
            dx if force.measure.integral_type() == "cell" else force.measure,
        )
        for force in problem.loads.forces
    ]
    form = partial(
        j_integral,
        problem.body,
        problem.u,
        acceleration,
        loads,
        assembler.constant(direction),
        weight,
        dx,
    )
    evaluate, front = (
        assembler.scalar(form),
        float(problem.data.numeric(problem.body.model.volume)(*tip, 0.0)),
    )

    def at(t: float, values: Floats) -> float:
        problem.loads.set_time(t)
        acceleration.array[:] = values
        return evaluate() / front

    return at


def _tip(domain: Domain, key: str, contour: JIntegral) -> Floats:
    """The tip as given, or the node that it misses by a rounding."""
    given = np.array(contour.tip)
    node = onto_node(domain, given[None], share=0.1)[0]
    if not ON_NODE <= (gap := np.linalg.norm(node - given)) / contour.radius < FARTHEST_MOVE:
        return given
    domain.warn_once(
        f"{key}: `tip` just misses a node, and is moved by {gap:.2g} to {written(node)}."
    )
    return node


def _check_crack(problem: Problem, facets: Floats) -> None:
    """Inside the contour, the only boundary is the crack, and a symmetry line ahead of it."""
    comm, start, edge = problem.comm, facets[:, 0], facets[:, 1] - facets[:, 0]
    nearest = np.clip(-(start * edge).sum(axis=1) / (edge**2).sum(axis=1), 0, 1)
    within = np.linalg.norm(start + nearest[:, None] * edge, axis=1) < 1 - 1e-6
    if not anywhere(comm, (np.linalg.norm(facets, axis=2) < ON_NODE).any()):
        raise ValueError("`tip` is not a node on the boundary. Put it at the end of a crack.")
    if anywhere(comm, (np.abs(facets[within, :, 1]) > 1e-4).any()):
        raise ValueError(
            "the contour meets a boundary that is not on the crack's line, so J would depend on "
            "the radius. Use a smaller `radius`, and a `direction` along a straight crack."
        )
    held, usable = np.zeros(len(facets), dtype=bool), np.ones(len(facets), dtype=bool)
    for key, condition, mask in placed_conditions(problem.case, problem.domain):
        held |= mask & condition.holds
        usable &= ~(mask & bool(condition.absorbing))
        data = problem.data
        for entry in data.entries(key, condition.value) if condition.holds else ():
            if not (isinstance(entry, float | Signal) or (data.axes and is_free(entry))):
                usable &= ~(mask & data.varies_in_space(data.expression(key, entry)))
    behind = facets[..., 0].mean(axis=1) < 0
    spans = facets[within & behind, :, 0]
    length = problem.comm.allreduce(np.abs(np.diff(spans.clip(-1, 0))).sum())
    if (
        anywhere(comm, (within & (held == behind)).any())
        or min(abs(length - 1), abs(length - 2)) > 1e-3
    ):
        raise ValueError(
            "the crack must be open from `tip` back to the contour, and closed or held ahead. "
            "Point `direction` away from the crack, and keep other tips outside the `radius`."
        )
    if anywhere(comm, (within & ~usable).any()):
        raise ValueError(
            "inside the contour a boundary absorbs, or its displacement varies along it. "
            "Use a smaller `radius`."
        )


def _check_loads(problem: Problem, name: str, inside: Mask) -> None:
    for source in problem.loads.sources:
        if source.key.startswith("load.points") and anywhere(
            problem.comm, inside[source.cells].any()
        ):
            raise ValueError(
                f"{source.key} acts inside the contour, where it would make J infinite. "
                "Use a smaller `radius`."
            )
    problem.loads.vector(0.0)
    for key, cells in problem.loads.integrator.narrow.items():
        if anywhere(problem.comm, inside[cells].any()):
            problem.domain.warn_once(
                f"output.j_integral.{name}: {key} changes too fast within the contour's cells for "
                "J to be accurate. Refine the mesh, or use a smaller `radius`."
            )


def _check_cells(problem: Problem, inside: Mask, nodes: Floats) -> None:
    comm = problem.comm
    size = largest(comm, np.ptp(nodes, axis=1).max(axis=1)) / problem.case.mesh.degree
    if problem.case.adapt:
        size /= 2**problem.case.adapt.levels
    if not 0 < size <= (1 + 1e-6) / FEWEST_CELLS:
        raise ValueError(
            f"`radius` spans under {FEWEST_CELLS} cells. Enlarge it, or refine the mesh."
        )


def _check_material(problem: Problem, weight: Field, direction: Expr) -> None:
    """A grading has its term in J, but a jump ahead of the tip or behind it has none."""
    x, law = problem.data.x, problem.law
    probe = problem.assembler.constant(1e-6 * np.eye(len(problem.body.strain(problem.u)))[0])
    values = [*problem.properties.values(), law.secant(probe)]
    slope, integrals = ufl.dot(ufl.grad(weight), direction), {}
    for index, value in enumerate(filter(problem.data.varies_in_space, values)):
        # This is the integral of a derivative, which only a jump keeps from being 0.
        integrals[f"jump {index}"] = (
            change_with_place(value, x, direction, None) * weight + value * slope
        )
        integrals[f"size {index}"] = abs(value * slope)
    if integrals:
        rule = problem.assembler.quadrature(problem.body.mass_degree + 4)
        found = [*problem.assembler.summary((integrals, {}), rule)().values()]
        if any(abs(jump) > 1e-4 * size for jump, size in zip(found[::2], found[1::2], strict=True)):
            raise ValueError(
                "the material varies by a jump inside the contour, other than across the crack's "
                "line, so J would depend on the radius. Use a smaller `radius`."
            )
