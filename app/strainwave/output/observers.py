"""Rows for the tables, read off the mesh of the moment."""

from operator import attrgetter

import numpy as np

from strainwave.measure.derived import point_columns, sampler
from strainwave.measure.jintegral import contour_integral
from strainwave.measure.reactions import Reactions
from strainwave.output.fields import Fields
from strainwave.simulation import Simulation

HISTORY = ("t", "dt", "cells", "newton", "max_strain", "kinetic", "stored", "work", "dissipated")
_history_of = attrgetter(*HISTORY)


class Observers:
    """Making one checks the probes, lines and contours against the mesh."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self.problem = simulation, simulation.problem
        problem, output = simulation.problem, simulation.case.output
        values, axes = point_columns(problem), [f"_{axis}" for axis in problem.data.axes] or [""]
        forces = [f"R.{name}{axis}" for name in output.reactions for axis in axes]
        self._reactions = Reactions(problem, output.reactions) if output.reactions else None
        contours = (f"J.{name}" for name in output.j_integral)
        self.headers = {"history.csv": [*HISTORY, *contours, "numerical", *forces]}
        self.headers["history.csv"] += ["fracture"] * bool(problem.damage)
        self._has_travel = bool(problem.damage) or simulation.case.analysis == "quasi-static"
        self.headers["history.csv"] += [f"U{name[1:]}" for name in forces] * self._has_travel
        self._strain = values.index("strain")
        self._contours = [contour_integral(problem, *item) for item in output.j_integral.items()]
        self.fields = Fields(simulation)
        self._probes = None
        if output.probes:
            keys = [f"output.probes.{name}" for name in output.probes]
            self._probes = sampler(problem, np.array([*output.probes.values()]), keys)
            columns = (f"{name}.{value}" for name in output.probes for value in values)
            rates = (f"{name}.a{axis}" for name in output.probes for axis in axes)
            self.headers["probes.csv"] = ["t", *columns, *rates]
            places = np.arange(len(keys) * (len(values) + len(axes))).reshape(len(keys), -1)
            self._order = np.concatenate(np.hsplit(places, [len(values)]), axis=None)
        self._lines = {}
        for name, line in output.lines.items():
            points = np.linspace(line.start, line.end, line.points)
            places = np.column_stack([np.linalg.norm(points - line.start, axis=1), points])
            self._lines[name] = (
                places,
                sampler(problem, points, [f"output.lines.{name}"] * len(points)),
            )
            self.headers["lines.csv"] = ["line", "t", "s", *"xyz"[: len(line.start)], *values]
            self.headers["lines.csv"] += [f"a{axis}" for axis in axes]

    def rows(self) -> dict[str, list[list]]:
        """The level's new rows for each table."""
        simulation, level = self._simulation, self._simulation.level
        history = [*_history_of(level)]
        history += [contour(level.t, simulation.acceleration()) for contour in self._contours]
        history.append(level.numerical)
        if self._reactions:
            history += self._reactions.forces(level.t, simulation.acceleration())
        history += [level.fracture] * bool(self.problem.damage)
        if self._reactions and self._has_travel:
            history += self._reactions.displacements()
        rows = {"history.csv": [history]}
        strains = [level.max_strain]
        if self._probes:
            values = self._probes(level.acceleration_lag)
            rows["probes.csv"] = [[level.t, *values.take(self._order).tolist()]]
            strains += values[:, self._strain].tolist()
        if level.is_frame or simulation.finished:
            for name, (places, sample) in self._lines.items():
                values = sample(level.acceleration_lag)
                table = np.hstack([places, values]).tolist()
                rows.setdefault("lines.csv", []).extend([name, level.t, *row] for row in table)
                strains += values[:, self._strain].tolist()
        # The strain can be larger at a reported point than at any quadrature point.
        history[HISTORY.index("max_strain")] = max_strain = max(map(abs, strains))
        level.peak_strain = max(level.peak_strain, max_strain)
        return rows
