"""Checks of a case's data on its mesh, and the words for where something went wrong."""

from collections.abc import Callable

import basix
import numpy as np
import ufl
from ufl.algorithms.analysis import extract_type
from ufl.classes import Conditional

from strainwave.case.material import LOSSES, MATERIAL_NAMES
from strainwave.errors import CaseError, not_finite
from strainwave.mesh.axis import axis_tolerance
from strainwave.parallel import Floats, warn
from strainwave.problem.own_law import warn_if_sign_is_lost
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import TINY, Expr, norm

EXACT_SAMPLES = 33
LOCKS_FROM = {1: 0.46, 2: 0.496, 3: 0.4996}
"""By degree: the Poisson's ratio from which elements lock."""
ILL_CONDITIONED = (
    "The body is too slender, or its stiffnesses are too unlike, for the 16 digits of the "
    "arithmetic. Model a shorter or thicker body, support it at more places, or bring its moduli "
    "closer together."
)
LOST_IN_ROUNDING = (
    f"The solve is lost in rounding, unless a piece of the mesh is loose. {ILL_CONDITIONED}"
)


def find_peak(problem: Problem, values: list[Expr], points: Floats) -> tuple[list[float], str]:
    """`values` at the point where the first of them is largest or NaN, and that place in words."""
    dim = problem.domain.dim
    table = problem.assembler.values([*values, *problem.data.x], points)()
    table = table.reshape(-1, len(values) + dim)
    rows = table[table[:, 0].argmax()][None] if len(table) else table
    rows = np.concatenate(problem.comm.allgather(rows))
    peak = rows[rows[:, 0].argmax()].tolist()
    place = ", ".join(f"{name} = {x:.4g}" for name, x in zip("xyz", peak[-dim:], strict=False))
    return peak[:-dim], place


def check_material(problem: Problem) -> None:
    materials = problem.case.material.regions().values()
    for name in MATERIAL_NAMES[:3]:
        if not all(isinstance(getattr(material, name), float) for material in materials):
            value = problem.properties[name]
            in_range = ufl.ge(value, 0) if name == "beta" else ufl.gt(value, 0)
            wanted = "0 or positive" if name == "beta" else "positive"
            _require(problem, ufl.And(in_range, ufl.lt(value, 1 / TINY)), value, name, wanted)
    if problem.data.axes:
        _check_solid(problem)
    for name in filter(problem.properties.__contains__, LOSSES):
        value = problem.properties[name]
        _require(problem, ufl.And(value >= 0, value < 1 / TINY), value, name, "0 or positive")
    if fracture := problem.case.fracture:
        value = problem.properties["toughness"]
        _require(problem, ufl.And(value > 0, value < 1 / TINY), value, "toughness", "positive")
        if fracture.split == "spectral":
            value = problem.properties["poisson"]
            _require(
                problem, value >= 0, value, "poisson", '0 or positive for the "spectral" split'
            )
    if problem.case.exact and extract_type(
        ufl.as_vector([*problem.properties.values()]), Conditional
    ):
        warn(
            problem.comm,
            "exact.displacement: where the material jumps, its traction must be continuous, "
            "since no load is derived on an interface.",
        )
    if problem.case.material.has_own_law:
        strain = problem.assembler.constant(problem.body.rest.value.copy())
        slope, stress = (
            problem.body.sound_law.tangent(strain),
            problem.body.sound_law.energy(strain) / TINY,
        )
        rises = ufl.And(ufl.gt(slope, 1e-60), ufl.lt(slope, 1e80))
        _require(problem, rises, slope, "stress", "rising at zero strain, with a finite slope")
        _require(problem, ufl.lt(abs(stress), 1e-30 * slope), stress, "stress", "0 at zero strain")
        strain.value[0] = -10 * TINY
        _require(problem, rises, slope, "stress", "rising in compression too (try abs(strain))")
        if problem.data.axes:
            warn_if_sign_is_lost(problem)


def _check_solid(problem: Problem) -> None:
    properties, model = problem.properties, problem.body.model
    if model.has_axis and (least := problem.domain.box[0, 0]) < -axis_tolerance(problem.domain):
        raise CaseError(f"mesh: x is the radius, but goes down to {least:g}. Mesh only x >= 0.")
    poisson = properties["poisson"]
    _require(
        problem, ufl.And(poisson > -1, poisson < 0.5), poisson, "poisson", "above -1 and below 0.5"
    )
    if "fibre.modulus" in properties:
        modulus, length = properties["fibre.modulus"], norm(model.properties["fibre_direction"])
        _require(
            problem,
            ufl.And(modulus >= 0, modulus < 1 / TINY),
            modulus,
            "fibre.modulus",
            "0 or positive",
        )
        has_one = ufl.And(ufl.Or(length > 1e-60, ufl.eq(modulus, 0)), length < 1e60)
        _require(problem, has_one, length, "fibre.direction", "a finite vector that is not 0")
    # With no inertia, the estimate of the error tells whether locking matters.
    if problem.case.analysis == "dynamic" and (locking := describe_locking(problem)):
        warn(problem.comm, f"material.poisson: {locking}")


def describe_locking(problem: Problem) -> str | None:
    """If the elements lock at this Poisson's ratio: that, and its cure."""
    if not problem.body.model.may_lock:
        return None
    most = _maximum(problem, problem.properties["poisson"], problem.stress_rule[0])()
    if most < LOCKS_FROM.get(problem.degree, 0.5):
        return None
    return (
        f"at {most:g}, elements of degree {problem.degree} lock, which makes the body too stiff "
        f"and its pressure noisy. Set mesh.degree = {2 if most < LOCKS_FROM[2] else 4}."
    )


def _require(problem: Problem, holds: Expr, value: Expr, name: str, wanted: str) -> None:
    points = np.concatenate([problem.stress_rule[0], problem.mass_rule[0]])
    fails = ufl.conditional(holds, 0.0, 1.0)
    if _maximum(problem, fails, points)():
        (_, found), place = find_peak(problem, [fails, value], points)
        found = 0 if abs(found) < 1e-80 else found
        raise CaseError(f"material.{name}: must be {wanted}, but gives {found:g} at {place}.")


def check_strain(problem: Problem, key: str, field: Expr, points: Floats | None = None) -> float:
    """Refuse a displacement at or past the strain limit. Returns its largest beta |strain|.

    A formula is tested throughout each cell; and if it depends on time, through the run.
    """
    data, time = problem.data, problem.case.time
    if points is None:
        corners = basix.geometry(problem.mesh.basix_cell())
        # Just inside the corners, so that a jump in the material at a cell's edge stays sharp.
        corners += 1e-5 * (corners.mean(axis=0) - corners)
        points = np.concatenate([corners, problem.mass_rule[0]])
    strain = problem.body.strain(field)
    saturation = problem.law.saturation(strain)
    measure, worst = _maximum(problem, saturation, points), (-1.0, 0.0)
    in_time = time and key.startswith("exact") and data.varies_in_time(field)
    for t in np.linspace(0, time.end, EXACT_SAMPLES) if time and in_time else [0.0]:
        data.t.value = t
        worst = max(worst, (measure(), float(t)))
    peak, data.t.value = worst
    if peak < 1 - 1e-9:
        return peak
    (_, size), place = find_peak(problem, [saturation, norm(strain)], points)
    if not np.isfinite(size):
        raise not_finite(key, worst[1])
    found = f"{key}: the strain is {size:.6g} at {place}, t = {worst[1]:g}"
    if problem.case.material.has_own_law:
        raise CaseError(f"{found}, where the law is not finite and rising. Use smaller data.")
    raise CaseError(
        f"{found}, which is {peak:.4g} times the strain limit 1/beta. "
        f"Use smaller data, or beta below {1 / size:.6g}."
    )


def fails_only_by_rounding(problem: Problem) -> bool:
    """Whether an equilibrium is one linear solve, by a method of our own choice."""
    return problem.is_linear and not (problem.damage or problem.case.solver.petsc)


def describe_failure(problem: Problem) -> str:
    """Where the last accepted state is furthest from its stiffness at rest, and what that means."""
    if problem.case.analysis != "dynamic" and fails_only_by_rounding(problem):
        return LOST_IN_ROUNDING
    strain = problem.body.strain(problem.u)
    rest = problem.body.rest
    ratio = problem.law.tangent(strain) / problem.law.tangent(rest)
    values = [
        abs(ufl.ln(ratio)),
        ratio,
        norm(problem.law.measure(strain)),
        problem.law.saturation(strain),
    ]
    (_, stiffening, size, saturation), place = find_peak(problem, values, problem.stress_rule[0])
    found = f"At {place} the strain is {size:.9g}"
    if stiffening < 0.3:
        return (
            f"{found}, where the law's slope is down to {stiffening:.2g} of that at rest: it is "
            "losing hyperbolicity. Lower the load, or give a law that keeps rising."
        )
    if stiffening > 10:
        near = f" ({saturation:.7%} of it)" if saturation else ""
        return (
            f"{found}, at the strain limit{near}. The data ask for more than the limit allows, "
            "or for a strain that rounds to it: lower them, or beta."
        )
    return (
        f"{found}. Look for data that are far beyond the strain limit, jump in time, or "
        "contradict each other at a corner."
    )


def _maximum(problem: Problem, value: Expr, points: Floats) -> Callable[[], float]:
    summary = problem.assembler.summary(({}, {"peak": value}), (points, np.zeros(len(points))))
    return lambda: summary()["peak"]
