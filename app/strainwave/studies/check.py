"""What `strainwave check` says of a case, without solving it."""

import math

from mpi4py import MPI

from strainwave.case.model import Case
from strainwave.case.rules import signals_of
from strainwave.case.settings import Time
from strainwave.fracture.advice import in_words
from strainwave.output.observers import Observers
from strainwave.simulation import Simulation
from strainwave.stepping.control import COURANT
from strainwave.stepping.explicit import ExplicitStepper
from strainwave.stepping.lightening import longest_courant
from strainwave.stepping.schedule import FEWEST_STEPS, Waves
from strainwave.studies.bending import flexural_waves
from strainwave.studies.costs import explicit_step, faster_scheme


def report(case: Case, comm: MPI.Intracomm) -> str:
    with Simulation(case, comm) as simulation:
        Observers(simulation)
        problem, loop = simulation.problem, simulation.loop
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
        if loop:
            lines |= in_words(loop.cracks.facts()) if loop.cracks else {}
            if case.time and isinstance(loop.schedule, Waves):
                waves = flexural_waves(simulation.problem, case.time.end)
                kind = "in bulk waves, " if waves else ""
                waves += [kind + line for line in loop.schedule.resolution.nodes_per_wavelength()]
    facts = [f"{name + ':':15} {text}" for name, text in lines.items()]
    facts += [f"nodes per wavelength: {line}" for line in waves]
    for key, signal in signals_of(case).items():
        facts.append(f"{'signal:':16}{key}, from {signal.file.name}")
        facts += [f"{'':16}{line}" for line in signal.summary()]
    return "\n".join(["The case is valid.", *facts])


def _steps(simulation: Simulation, time: Time) -> dict[str, str]:
    """It also has the loop judge the mesh, which an explicit start does on its own."""
    loop = simulation.loop
    assert loop
    if simulation.case.analysis == "quasi-static":
        loop.prepare(is_start=False)
        count = f"{time.fixed_steps} of {time.step:g}" if time.step else f"{FEWEST_STEPS} or more"
        return {"steps": f"{count} (quasi-static)"}
    problem, scales = simulation.problem, simulation.problem.scales
    courant = min(COURANT, 1 if time.scheme == "hht" else longest_courant(problem))
    steps = {"stable": courant / scales.rate, "explicit": explicit_step(problem)}
    lines = {"Courant number": f"{courant:.2g} at most, where waves are"}
    if time.scheme == "explicit":
        simulation.start()
        stepper = loop.stepper
        assert isinstance(stepper, ExplicitStepper)
        steps["explicit"] = stepper.longest_step
        lines = {"stable step": f"up to {stepper.limit.step:.6g}, at t = 0"}
    else:
        loop.prepare(is_start=False)
    if time.step:
        count = f"{time.fixed_steps} of {time.step:g}"
        lines["Courant number"] = f"{time.step * scales.largest_rate:.3g} at most, at t = 0"
    else:
        least = math.ceil(time.end / steps.get(time.scheme, steps["stable"]))
        count = f"adaptive: {least} or more, at the initial wave speed"
    assert isinstance(loop.schedule, Waves)
    faster = faster_scheme(problem, loop.schedule.resolution, **steps)
    return {"steps": f"{count} ({time.scheme})"} | lines | faster
