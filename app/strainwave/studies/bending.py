"""What `strainwave check` foresees of flexural waves.

Whether a load bends a plate depends on its direction, its symmetry and the supports. One linear
solve shows it: the solution w of (stiffness + omega^2 mass) w = load is the kind of wave that the
load sends out at the frequency omega, though it dies away within about a wavelength.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import ufl
from petsc4py import PETSc

from strainwave.measure.flexure import NOTICEABLE_SHARE, TOLERATED, Flexure
from strainwave.measure.spectrum import spectrum_of
from strainwave.measure.walls import Walls
from strainwave.parallel import Floats, total, warn
from strainwave.problem.drives import driven_traces, initial_traces
from strainwave.problem.problem import Problem
from strainwave_forms.algebra import Expr

LARGEST_DIRECT = {2: 300_000, 3: 40_000}
"""By dimension: the unknowns that factorise within a few seconds."""
MOST_ITERATIONS = 2000
"""For larger meshes. A rough solution still shows what kind of wave a load makes."""
MOST_DATA = 12
"""Each costs a solve. The run itself watches the bending from all of them."""


@dataclass(frozen=True)
class _Drive:
    key: str
    forces: Floats
    held: Floats
    """The displacements of the held dofs."""
    frequency: float
    """At which the body's response is found."""
    duration: float
    is_sudden: bool = False
    """Whether it acts at the start, and so sets off free vibrations."""


def flexural_waves(problem: Problem, end: float) -> list[str]:
    """A line on each datum that bends a thin part. It warns if the mesh will get that wrong."""
    case = problem.case
    walls = None if case.exact else Walls.of(problem, 2 ** (case.adapt.levels if case.adapt else 0))
    if not walls:
        return []
    response, found = _Response(problem), []
    for drive in (*_loads(problem, end), *_initial_fields(response, end)):
        found.append((drive.key, _flexure(walls, response, drive)))
    bent = [(key, flexure) for key, flexure in found if flexure]
    if bent:
        key, worst = max(bent, key=lambda pair: pair[1].error())
        if worst.error() > TOLERATED:
            warn(problem.comm, f"{key}: {worst.warning('by the end', worst.error())}")
    return list(dict.fromkeys(_line(key, flexure) for key, flexure in bent))


def _line(key: str, flexure: Flexure) -> str:
    section, wavenumber = flexure.bending.usual_section, flexure.bending.wavenumber
    return (
        f"{section.nodes_per_wavelength(wavenumber):.3g} in flexural waves, which are "
        f"{2 * math.pi / wavenumber:.3g} long where it is {section.thickness:.3g} thick ({key})"
    )


def _flexure(walls: Walls, response: "_Response", drive: _Drive) -> Flexure | None:
    shape = response.solve(drive)
    if not (bending := walls.bending(shape)):
        return None
    # A rigid motion has no strain energy, but its inertia counts. A flexural wave's inertia, in
    # this response, is up to three times its strain energy.
    flexural = min(drive.frequency, bending.usual_section.frequency(bending.wavenumber))
    stored = response.energy(shape, 0.0)
    energy = max(stored, (response.energy(shape, flexural) - stored) / 3)
    if not bending.energy > NOTICEABLE_SHARE * energy > 0:
        return None
    frequency = None if drive.is_sudden else drive.frequency
    if frequency and not bending.usual_section.is_thin_at(frequency):
        return None
    share = min(bending.energy / energy, 1.0)
    return Flexure.of(response.problem, bending, share, frequency, drive.duration)


def _loads(problem: Problem, end: float) -> Iterator[_Drive]:
    """All the data act together in each, so that a symmetric pair of loads bends nothing."""

    def held_velocity(t: float) -> Floats:
        u, v, rest = problem.nodes.zeros(), problem.nodes.zeros(), problem.nodes.zeros()
        problem.dirichlet.advance(0.0, t, (rest, rest), u, v)
        return v

    traces = [*driven_traces(problem, end, 0.25 / problem.scales.rate)]
    for trace in traces[:MOST_DATA]:
        if spectrum := spectrum_of(trace):
            step = trace.spacing
            high, low = step * trace.velocity.argmax(), step * trace.velocity.argmin()
            forces = problem.loads.mean(high, high + step, by_ends=False)
            forces = forces - problem.loads.mean(low, low + step, by_ends=False)
            held = (held_velocity(high + step / 2) - held_velocity(low + step / 2)) / spectrum.usual
            yield _Drive(trace.key, forces, held, spectrum.usual, end - spectrum.half_time)
    if not problem.case.initial.preloaded:
        u, v, a = problem.nodes.zeros(), problem.nodes.zeros(), problem.nodes.zeros()
        problem.dirichlet.impose(0.0, u, v, a)
        slowest = 2 * math.pi / end
        forces = problem.loads.vector(0.0)
        yield _Drive("the loads at t = 0", forces, u + v / slowest, slowest, end, is_sudden=True)


def _initial_fields(response: "_Response", end: float) -> Iterator[_Drive]:
    """Each acts through its momentum, so a mere sideways shift takes on the shape of bending."""
    problem = response.problem
    spectra = [*filter(None, map(spectrum_of, initial_traces(problem, 0.25 / problem.scales.rate)))]
    for key, field in (("initial.displacement", problem.u), ("initial.velocity", problem.v)):
        if key == "initial.displacement" and problem.case.initial.preloaded:
            continue
        # That of bulk waves of the field's length is above the flexural one, so it blurs nothing.
        frequency = max([2 * math.pi / end, *(each.usual for each in spectra if each.key == key)])
        free = np.where(problem.dirichlet.mask, 0.0, field.array)
        forces = response.forces(free, frequency) - response.forces(free, 0.0)
        yield _Drive(key, forces, problem.nodes.zeros(), frequency, end, is_sudden=True)


class _Response:
    """Of the body as it is at rest, to loads that grow like exp(omega t)."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._field = problem.function()
        self._squared_frequency = problem.assembler.constant(0.0)
        self._add_forces = problem.assembler.vector(self._form(self._field))
        trial = ufl.TrialFunction(problem.space)
        self._assemble = problem.assembler.matrix(self._form(trial), problem.matrix)

    def solve(self, drive: _Drive) -> Floats:
        problem = self.problem
        forces = problem.nodes.summed(drive.forces - self.forces(drive.held, drive.frequency))
        forces[problem.dirichlet.dofs] = 0.0
        if not total(problem.comm, np.abs(forces).sum()) > 0:
            return drive.held
        solver = self._solver
        self._assemble()  # At the frequency that `forces` has just set.
        solver.setOperators(problem.matrix.petsc)
        right, solution = map(problem.keep, problem.matrix.petsc.createVecs())
        right.array[:] = forces[: problem.owned]
        solver.solve(right, solution)
        change = problem.nodes.zeros()
        change[: problem.owned] = np.nan_to_num(solution.array_r, posinf=0.0, neginf=0.0)
        return drive.held + problem.nodes.summed(change)

    def energy(self, displacement: Floats, frequency: float) -> float:
        """Stored, and kinetic at this frequency."""
        return total(self.problem.comm, displacement @ self.forces(displacement, frequency)) / 2

    def forces(self, displacement: Floats, frequency: float) -> Floats:
        self._field.array[:] = displacement
        self._squared_frequency.value = frequency**2
        self._add_forces(forces := self.problem.nodes.zeros())
        return forces

    def _form(self, displacement: Expr) -> ufl.Form:
        body, test = self.problem.body, self.problem.test
        stress = body.sound_law.secant(body.rest) * body.strain(displacement)
        acceleration = self._squared_frequency * displacement
        return body.internal_force(stress, test) + body.inertia(acceleration, test)

    @cached_property
    def _solver(self) -> PETSc.KSP:
        problem = self.problem
        solver = problem.keep(PETSc.KSP().create(problem.comm))
        is_small = problem.unknowns <= LARGEST_DIRECT[problem.domain.dim]
        if is_small and PETSc.Sys.hasExternalPackage("mumps"):
            solver.setType("preonly")
            solver.getPC().setType("cholesky")
            solver.getPC().setFactorSolverType("mumps")
        else:
            solver.setType("cg")
            solver.getPC().setType("jacobi")
            solver.setTolerances(rtol=1e-6, atol=1e-150, max_it=MOST_ITERATIONS)
        return solver
