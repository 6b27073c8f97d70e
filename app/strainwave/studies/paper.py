"""The paper's two examples on its ten meshes. docs/paper.md says how its text is read.

paper-tables.csv holds the published values, from the tables of Manohar, Hegade, Lee and
Mallikarjunaiah.
"""

import csv
import math
import time
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl

from strainwave.case.load import load_case
from strainwave.case.model import Case
from strainwave.measure.derived import exact_errors
from strainwave.output.files import write_csv, writing
from strainwave.parallel import largest, on_root
from strainwave.plots.paper import MeshRun, plot_example
from strainwave.problem.problem import Problem
from strainwave.simulation import Simulation
from strainwave.stepping.implicit import ImplicitStepper
from strainwave.studies.tables import add_orders, aligned
from strainwave.templates import FOLDER as TEMPLATES

MESHES = [2**level for level in range(1, 11)]
END, TWO_POINT_GAUSS = 0.25, 3
FORMATS = {
    **dict.fromkeys(("l2", "h1", "nodal"), ".4e"),
    **dict.fromkeys(("c_min_final", "c_max_final", "c_max", "d_min"), ".4f"),
}
"""The columns that must match the paper, with the digits that it prints."""
COLUMNS = ("example", "cells", "steps", *FORMATS, "newton_mean", "newton_max", "l2_exact")


def published(example: int) -> list[dict[str, float]]:
    with (Path(__file__).parent / "paper-tables.csv").open() as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    return [row for row in rows if row["example"] == example]


def example_case(example: int, cells: int) -> Case:
    step = END / math.ceil(END * cells)
    return load_case(TEMPLATES / f"paper-{example}.toml", {"mesh.cells": cells, "time.step": step})


def reproduce(example: int, folder: Path, comm: MPI.Intracomm) -> str:
    """Write tables.csv and the figures, and return the tables beside the paper's."""

    def make_folder() -> None:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)

    on_root(comm, make_folder)
    # Once first, so that no CPU time includes compiling.
    run_mesh(example, MESHES[0], comm)
    runs = [run_mesh(example, cells, comm) for cells in MESHES]
    rows = [run.row for run in runs]
    add_orders(rows, ("l2", "h1", "l2_exact"))

    def exact(x: np.ndarray, t: float) -> np.ndarray:
        return np.sin(np.pi * x) * np.cos(np.pi * t) + (example - 1) * x * t

    def save() -> None:
        write_csv(folder / "tables.csv", COLUMNS, ([row[key] for key in COLUMNS] for row in rows))
        plot_example(folder, runs, exact)

    on_root(comm, save)
    return f"{_report(example, rows)}\nThe table and figures are in {folder}\n"


def run_mesh(example: int, cells: int, comm: MPI.Intracomm) -> MeshRun:
    run = MeshRun()
    with Simulation(example_case(example, cells), comm) as simulation:
        problem, steps, seconds = simulation.problem, math.ceil(END * cells), 0.0
        errors, extremes, snapshot = (
            exact_errors(problem, TWO_POINT_GAUSS),
            _extremes(problem),
            _sampler(problem),
        )
        began = time.process_time()
        for level in simulation.levels():
            seconds += (time.process_time() - began) * (level.step > 0)
            run.history.append(vars(level) | errors(level.t) | extremes() | {"total": level.energy})
            if level.step % max(steps // 4, 1) == 0:
                run.snapshots[level.t] = snapshot()
            if level.step == 1:
                assert simulation.loop and isinstance(simulation.loop.stepper, ImplicitStepper)
                run.residuals = simulation.loop.stepper.newton.norms
            began = time.process_time()

        exact, final, newton = problem.function(), run.history[-1], run.series("newton")[1:]
        assert problem.case.exact
        problem.data.t.value = END
        problem.nodes.interpolate(
            problem.data.expression("exact", problem.case.exact.displacement), exact
        )
        run.row = {
            "example": example,
            "cells": cells,
            "steps": level.step,
            "l2": final["l2"],
            "h1": final["h1"],
            "nodal": largest(comm, np.abs(exact.x.array - problem.u.x.array)),
            "c_min_final": -final["minus_speed"],
            "c_max_final": final["speed"],
            "c_max": float(run.series("speed").max()),
            "d_min": -float(run.series("minus_denominator").max()),
            "newton_mean": float(newton.mean()),
            "newton_max": int(newton.max()),
            "l2_exact": exact_errors(problem, degree=19)(END)["l2"],
            "h": 1 / cells,
            "unknowns": problem.unknowns,
            "seconds": seconds,
        }
    return run


def _extremes(problem: Problem) -> Any:
    law, strain = problem.law, ufl.grad(problem.u)
    speed = law.wave_speed(strain, problem.body.density)
    denominator = law.secant(strain) / law.tangent(strain)
    maxima = {"speed": speed, "minus_speed": -speed, "minus_denominator": -denominator}
    return problem.assembler.summary(({}, maxima), problem.stress_rule)


def _sampler(problem: Problem) -> Any:
    law, strain = problem.law, ufl.grad(problem.u)
    kinetic, stored = problem.body.kinetic_density(problem.v), law.energy(strain)
    fields = {
        "x": problem.data.x[0],
        "u": problem.u,
        "v": problem.v,
        "a": problem.a,
        "strain": strain[0],
        "stress": law.stress(strain)[0],
        "speed": law.wave_speed(strain, problem.body.density),
        "kinetic": kinetic,
        "stored": stored,
        "total": kinetic + stored,
    }
    evaluate = problem.assembler.values(list(fields.values()), np.array([[0.0], [1.0]]))

    def sample() -> dict[str, np.ndarray]:
        table = np.concatenate(problem.comm.allgather(evaluate()))
        table = table[np.argsort(table[:, 0, 0])].reshape(-1, len(fields))
        return dict(zip(fields, table.T, strict=True))

    return sample


def _report(example: int, rows: list[dict[str, Any]]) -> str:
    theirs = [row | {"h": 1 / row["cells"]} for row in published(example)]
    add_orders(theirs, ("l2", "h1"))
    formats = FORMATS | {"l2_order": ".2f", "h1_order": ".2f", "l2_exact": ".4e", "steps": ".0f"}
    formats |= {"newton_mean": ".2f", "newton_max": ".0f", "seconds": ".4f"}

    def table(title: str, *keys: str) -> str:
        def entry(key: str, ours: dict[str, Any], paper: dict[str, float]) -> str:
            both = [format(row[key], formats[key]) for row in (ours, paper) if key in row]
            return "{} ({})".format(*both) if len(both) > 1 and both[0] != "nan" else both[0]

        body = [
            [str(ours["cells"]), *(entry(key, ours, paper) for key in keys)]
            for ours, paper in zip(rows, theirs, strict=True)
        ]
        return f"Example {example}: {title}\n{aligned(['cells', *keys], body)}\n"

    matches = sum(
        format(ours[key], digits) == format(paper[key], digits)
        for ours, paper in zip(rows, theirs, strict=True)
        for key, digits in FORMATS.items()
    )
    return "\n".join(
        [
            table(
                "errors, with the paper's in brackets",
                "l2",
                "l2_order",
                "h1",
                "h1_order",
                "l2_exact",
            ),
            table(
                "Newton iterations and CPU time", "steps", "newton_mean", "newton_max", "seconds"
            ),
            table("nodal error, wave speeds and least denominator", *list(FORMATS)[2:]),
            f"{matches} of {len(rows) * len(FORMATS)} values match the paper's printed digits.",
        ]
    )
