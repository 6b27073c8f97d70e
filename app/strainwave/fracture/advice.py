"""What a case's length and mesh do to its cracks: the strength, and the toughness in effect."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import ufl

from strainwave.mesh.geometry import centre
from strainwave.mesh.leaves import depth
from strainwave.parallel import Floats, Mask, anywhere, largest, summed, warn
from strainwave.problem.boundary import held_facets
from strainwave.problem.level import Memory
from strainwave.problem.problem import Problem
from strainwave_forms.cells import squared_width
from strainwave_forms.reports import uniform_damage

FEWEST_CELLS = 2
"""In one length."""
SAMPLED_CELLS, BROKEN = 500, 0.9
DAMAGED, RUNS_ALONG = 0.1, 0.6
"""A crack runs along a boundary if this share of its damaged vertices are broken.

Where one crosses it, on cells of half the length, the share is under 0.4."""


@dataclass
class _Cracked:
    widest_broken: float = 0.0
    """The width of the largest cell that has broken since the start."""
    told_of_width: bool = False


class Advice:
    def __init__(self, problem: Problem, memory: Memory) -> None:
        assert problem.case.fracture
        self._length, self._cracked = problem.case.fracture.length, memory.record(_Cracked)
        self._comm, self._widths = problem.comm, (problem, _widths(problem))
        self._finest = -largest(problem.comm, -self._widths[1] * _refinable(problem))
        self._strengths, self._cracks = _strengths(problem), problem.body.cracks

    def facts(self) -> dict[str, Any]:
        """For the cells that cracks have crossed, and until then for the finest."""
        assert self._cracks
        width = self._cracked.widest_broken or self._finest
        return {
            "cells_per_length": self._length / width,
            "toughness_factor": self._cracks.mesh_factor(width, self._length),
            "strength": [value if np.isfinite(value) else None for value in self._strengths],
        }

    def check_mesh(self) -> None:
        self._check(self._finest, "the finest cells")

    def follow(self, problem: Problem, before: Floats) -> None:
        """Take in a step that began with this damage at the displacement's nodes."""
        broke = (problem.fields["damage"] > BROKEN) & ~(before > BROKEN)
        if not anywhere(self._comm, broke.any()):
            return
        if self._widths[0] is not problem:
            self._widths = problem, _widths(problem)
        widest = largest(self._comm, self._widths[1][broke[problem.cell_dofs.T].any(axis=0)])
        self._cracked.widest_broken = max(self._cracked.widest_broken, widest)
        self._check(widest, "cells that a crack has reached")
        _check_grips(problem, broke)

    def _check(self, width: float, which: str) -> None:
        assert self._cracks
        if FEWEST_CELLS * width <= 1.02 * self._length or self._cracked.told_of_width:
            return
        self._cracked.told_of_width, excess = (
            True,
            self._cracks.mesh_factor(width, self._length) - 1,
        )
        warn(
            self._comm,
            f"fracture.length: is not resolved. It spans {self._length / width:.2g} of {which}, "
            f"which raises the toughness by {excess:.0%} "
            f"or more, and bends cracks along the mesh. Make cells smaller than "
            f"{self._length / FEWEST_CELLS:.3g}, as by adapt.levels, or the length larger.",
        )


def _check_grips(problem: Problem, broke: Mask) -> None:
    """Warn of a crack that grows along a held boundary. `broke` marks the newly broken nodes."""
    fracture, damage, domain = problem.case.fracture, problem.damage, problem.domain
    assert fracture and damage
    if fracture.given("intact") and not fracture.intact:
        return
    is_own = np.arange(damage.nodes.count) < damage.space.dofmap.index_map.size_local
    is_new = damage.read(broke.astype(np.float64)) > 0
    for name, facets in held_facets(problem.case, domain).items():
        on_it = damage.nodes.on_facets(domain.boundary[facets]) & is_own
        values = damage.now.array[on_it]
        counts = [is_new[on_it].sum(), (values > BROKEN).sum(), (values > DAMAGED).sum()]
        new, broken, damaged = summed(problem.comm, counts)
        if new and broken > RUNS_ALONG * damaged:
            domain.warn_once(
                f"boundary.{name}: a crack runs along this held boundary. Only half of its band is "
                "in the body, so it costs half the toughness. If this is a grip, add "
                f'"{name}" to fracture.intact. If it is a plane of symmetry, that is right, and '
                "fracture.intact = [] says so."
            )


def in_words(facts: dict[str, Any]) -> dict[str, str]:
    least, most = ("unbounded" if value is None else f"{value:.4g}" for value in facts["strength"])
    return {
        "strength": least if least == most else f"{least} to {most}",
        "fracture length": f"{facts['cells_per_length']:.3g} cells; "
        f"the mesh raises the toughness by about {facts['toughness_factor'] - 1:.0%}",
    }


def _widths(problem: Problem) -> Floats:
    body, middle = problem.body, centre(problem.mesh.basix_cell())[None]
    return problem.assembler.values(lambda: [ufl.sqrt(squared_width(body.mesh))], middle)()[:, 0, 0]


def _refinable(problem: Problem) -> Floats | float:
    """The share of its width to which each cell may still be refined."""
    if not (problem.case.adapt and problem.case.adapts):
        return 1.0
    return 2.0 ** (depth(problem.domain.keys) / problem.domain.dim - problem.case.adapt.levels)


def _strengths(problem: Problem) -> tuple[float, float]:
    """The least and the largest peak of a uniform stress, in a sample of the cells."""
    assembler, body, middle = (
        problem.assembler,
        problem.body,
        centre(problem.mesh.basix_cell())[None],
    )
    assert body.cracks
    toughness = assembler.values([body.cracks.toughness], middle)()[:, 0, 0]
    cells = assembler.cells[:: len(toughness) // SAMPLED_CELLS + 1]
    cells = np.append(cells, [f(toughness) for f in (np.argmin, np.argmax) if len(cells)])
    cells = np.unique(cells).astype(np.int32)
    strain, damage = assembler.cell_function(), assembler.constant(0.0)
    evaluate = assembler.values(partial(uniform_damage, body, strain, damage), middle, cells)
    peaks = np.zeros(len(cells))
    for damage.value in [0.0] if body.cracks.power == 1 else np.linspace(0.05, 0.6, 23):
        low, high = np.full((2, len(cells)), [[-100.0], [100.0]])
        for _ in range(45):
            strain.array[cells] = np.exp(middle_log := (low + high) / 2)
            stress, excess = evaluate()[:, 0].T
            low, high = np.where(excess < 0, [middle_log, high], [low, middle_log])
        strain.array[cells] = np.exp(low)
        stress, excess = evaluate()[:, 0].T
        # A law that softens may end before it gets there.
        peaks = np.maximum(peaks, np.where(excess > -0.01, stress, np.inf))
    return -largest(problem.comm, -peaks), largest(problem.comm, peaks)
