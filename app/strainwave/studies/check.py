"""What `strainwave check` says of a case, without solving it."""

import math

from mpi4py import MPI

from strainwave.case.model import Case
from strainwave.case.rules import signals_of
from strainwave.case.settings import Time
from strainwave.fracture.advice import in_words
from strainwave.output.observers import Observers
from strainwave.problem.material import has_lumped_mass
from strainwave.problem.problem import Problem
from strainwave.simulation import Simulation
from strainwave.stepping.control import COURANT
from strainwave.stepping.explicit import ExplicitStepper
from strainwave.stepping.lightening import longest_courant
from strainwave.stepping.schedule import FEWEST_STEPS, Waves

SECONDS = {"stable": (5e-4, 3e-7), "explicit": (2e-4, 1.5e-8)}
"""Roughly what a step costs: in all, and for each unknown at degree 1."""


def report(case: Case, comm: MPI.Intracomm) -> str:
    with Simulation(case, comm) as simulation:
        Observers(simulation)
        problem = simulation.problem
        cells = f"{problem.domain.cell_count} cells of degree {case.mesh.degree}"
        adapts = ", before adapting" if case.adapts else ""
        lines = {"unknowns": f"{problem.unknowns} ({cells}{adapts})"}
        lines |= _steps(simulation, case.time) if case.time else {"steps": "none (static)"}
        if case.starts_in_equilibrium:
            nearness = "not known before the static solve"
        elif case.material.has_own_law:
            nearness = "the law is finite and rising at the initial data"
        else:
            nearness = f"the initial data reach {simulation.data_saturation:.1%} of it"
        if case.exact:
            nearness = f"the exact solution reaches {simulation.data_saturation:.1%} of it"
        lines["strain limit"] = nearness
        waves = []
        if loop := simulation.loop:
            loop.prepare(is_start=False)
            lines |= in_words(loop.cracks.facts()) if loop.cracks else {}
            if isinstance(loop.schedule, Waves):
                waves = loop.schedule.resolution.nodes_per_wavelength()
    facts = [f"{name + ':':15} {text}" for name, text in lines.items()]
    facts += [f"nodes per wavelength: {line}" for line in waves]
    for key, signal in signals_of(case).items():
        facts.append(f"{'signal:':16}{key}, from {signal.file.name}")
        facts += [f"{'':16}{line}" for line in signal.summary()]
    return "\n".join(["The case is valid.", *facts])


def _steps(simulation: Simulation, time: Time) -> dict[str, str]:
    if simulation.case.analysis == "quasi-static":
        count = f"{time.fixed_steps} of {time.step:g}" if time.step else f"{FEWEST_STEPS} or more"
        return {"steps": f"{count} (quasi-static)"}
    problem, scales = simulation.problem, simulation.problem.scales
    courant = min(COURANT, 1 if time.scheme == "hht" else longest_courant(problem))
    steps = {"stable": courant / scales.rate, "explicit": _explicit_step(problem)}
    lines = {"Courant number": f"{courant:.2g} at most, where waves are"}
    if time.scheme == "explicit":
        simulation.start()
        stepper = simulation.loop and simulation.loop.stepper
        assert isinstance(stepper, ExplicitStepper)
        steps["explicit"] = stepper.longest_step
        lines = {"stable step": f"up to {stepper.limit.step:.6g}, at t = 0"}
    if time.step:
        count = f"{time.fixed_steps} of {time.step:g}"
        lines["Courant number"] = f"{time.step * scales.largest_rate:.3g} at most, at t = 0"
    else:
        least = math.ceil(time.end / steps.get(time.scheme, steps["stable"]))
        count = f"adaptive: {least} or more, at the initial wave speed"
    return (
        {"steps": f"{count} ({time.scheme})"} | lines | {"faster scheme": _faster(problem, steps)}
    )


def _explicit_step(problem: Problem) -> float:
    """An estimate, which needs no compiled code. The end nodes of a cell crowd together."""
    crowding = 0.7 + 0.26 * problem.degree
    return 0.9 / (problem.scales.largest_rate * crowding * problem.domain.dim**0.5)


def _faster(problem: Problem, steps: dict[str, float]) -> str:
    if not has_lumped_mass(problem.domain, problem.degree):
        return "stable, since explicit needs quadrilaterals or hexahedra above degree 1"
    weights = {"stable": problem.degree * problem.nodes.components, "explicit": 1}
    costs = {
        name: (fixed + each * weights[name] * problem.unknowns) / steps[name]
        for name, (fixed, each) in SECONDS.items()
    }
    best = min(costs, key=costs.__getitem__)
    ratio = max(costs.values()) / costs[best]
    caveat = ", unless the strain nears the limit" if best == "explicit" else ""
    return f"{best}, by very roughly {float(f'{ratio:.1g}'):g} times{caveat}"
