"""Which scheme would be faster: an estimate that compiles neither."""

from strainwave.measure.resolution import Resolution
from strainwave.problem.material import has_lumped_mass
from strainwave.problem.problem import Problem
from strainwave.stepping.explicit import SAFETY, dispersion_at
from strainwave.stepping.stability import viscous_limit

SMOOTH = {"stable": (3e-4, 1e-7), "explicit": (1e-4, 8e-9)}
SHOCKED = {"stable": (3e-4, 2.5e-7), "explicit": (4e-4, 4e-8)}
"""Roughly the seconds that a step costs: in all, and for each unknown of a bar at degree 1."""
SHOCKED_STEP = 0.4
"""The share of an explicit step that a shock's stiffness and damping leave."""


def explicit_step(problem: Problem) -> float:
    """The end nodes of a cell crowd together as the degree rises."""
    crowding = 0.7 + 0.26 * problem.degree
    elastic = 1 / (problem.scales.largest_rate * crowding * problem.domain.dim**0.5)
    return SAFETY * viscous_limit(elastic, problem.most_viscosity)


def faster_scheme(
    problem: Problem, resolution: Resolution, stable: float, explicit: float
) -> dict[str, str]:
    """Lines for `check`, from each scheme's longest step."""
    if not has_lumped_mass(problem.domain, problem.degree):
        reason = "explicit needs quadrilaterals or hexahedra above degree 1"
        return {"faster scheme": f"stable, since {reason}"}
    in_phase = resolution.step_in_phase(dispersion_at(problem.degree), explicit)
    smooth = _verdict(problem, SMOOTH, stable, in_phase)
    if problem.is_linear or problem.most_viscosity:
        return {"faster scheme": smooth}
    shocked = _verdict(problem, SHOCKED, stable, min(SHOCKED_STEP * explicit, in_phase))
    return {
        "faster scheme": f"{smooth}, for smooth waves",
        "with shocks": f"{shocked}. Near the strain limit, use stable",
    }


def _verdict(
    problem: Problem, seconds: dict[str, tuple[float, float]], stable: float, explicit: float
) -> str:
    size = problem.unknowns * problem.domain.dim**2
    steps = {"stable": stable, "explicit": explicit}
    work = {
        "stable": size * (problem.degree * problem.nodes.components) ** 0.5,
        "explicit": size / problem.degree**0.5,
    }
    costs = {
        name: (fixed + each * work[name]) / steps[name] for name, (fixed, each) in seconds.items()
    }
    best = min(costs, key=costs.__getitem__)
    if (ratio := max(costs.values()) / costs[best]) < 1.5:
        return "neither, by much"
    return f"{best}, by very roughly {float(f'{ratio:.1g}'):g} times"
