"""Newton's method: PETSc's SNES on a UFL residual, with the Jacobian that UFL derives."""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import ufl
from dolfinx import la
from petsc4py import PETSc

from strainwave.assembly.assembler import Integrands
from strainwave.assembly.bound import BilinearForm, LinearForm
from strainwave.assembly.terminals import Field
from strainwave.interrupts import abandon_if_interrupted
from strainwave.newton.anchor import Anchor
from strainwave.newton.callbacks import CompiledCallbacks, may_compile
from strainwave.newton.line_search import FIRST_DAMPING, next_damping, step_length
from strainwave.newton.linear import LinearSolver
from strainwave.newton.reuse import JacobianReuse
from strainwave.newton.system import Equations, Workspace
from strainwave.parallel import Floats, summed, total
from strainwave_forms.algebra import Expr

EXACT, FAR = 1e-13, 10
ECONOMISE_FROM = 5000
"""From this many unknowns, Jacobians are reused and linear solves are only as exact as needed."""
SETTLED = 1e-6
"""With no mass, rounding excuses a residual only once a step changes the displacement by less than
this share, or steps no longer shrink. Until then they refine a badly conditioned solve."""

Reason = PETSc.SNES.ConvergedReason
ITERATING = 0


class Goal(NamedTuple):
    """What one solve is given."""

    known: Floats | None
    force_scale: Callable[[], float]
    gain: float
    """The displacement per unit of the unknown."""
    admissible: Callable[[], bool]
    """It has the last word, since some laws are finite beyond their limit."""
    fall: float = 0.0
    """For a rough solve: the share of the first residual that may be left."""


class Way(Enum):
    PLAIN = auto()
    PATIENT = auto()
    """It goes on while the residual grows, anchored at the last strain if there is a limit."""
    DAMPED = auto()
    """For a law that softens, in a body with no mass: see line_search.py."""


MOST_ITERATIONS = {Way.PLAIN: 10, Way.PATIENT: 60, Way.DAMPED: 100}


class _Kernels(NamedTuple):
    residual: LinearForm
    jacobian: BilinearForm


@dataclass
class _Attempt:
    """The state of one run of SNES, which its callbacks share."""

    goal: Goal
    kernels: _Kernels
    anchored: bool
    way: Way
    last_norms: list[float]
    """Those of the attempt before, which tell how exact a linear solve is worth making."""
    norms: list[float] = field(default_factory=list)
    wanted: float = 0.0
    step: float = math.inf
    """The norm of the last change of the unknown."""
    uncertainty: float = 0.0
    """If rounding excused the residual: the last step's norm over the displacement's."""
    true_law: bool = True
    """Whether the present residual is that of the law itself, and not of its anchors."""
    needed_anchors: bool = False
    converged: bool = False


class Newton:
    """Tries plain Newton, which is fastest, and anchors it (see anchor.py) if that falters.

    It has converged when the residual is the tolerance times the forces that it balances, or stops
    falling at a size that rounding the displacement explains. Neither depends on units.
    """

    def __init__(self, equations: Equations, workspace: Workspace) -> None:
        self._equations, self._work, self._owned = equations, workspace, workspace.owned
        self._unknown, dofmap = equations.unknown.array, equations.unknown.function_space.dofmap
        self._guess = np.empty_like(self._unknown)
        self._residual = Field(equations.unknown.function_space)
        self._economise = workspace.unknowns >= ECONOMISE_FROM

        # SNES works in the residual's own storage, but must have a solution vector to itself.
        sizes, owned = (self._owned, workspace.unknowns), self._residual.array[: self._owned]
        keep, comm = workspace.keep, workspace.comm
        self._f = keep(PETSc.Vec().createWithArray(owned, sizes, dofmap.bs, comm))
        self._x, self._is_shared = keep(self._f.duplicate()), comm.size > 1
        self._tried = keep(
            PETSc.Vec().createWithArray(self._unknown[: self._owned], sizes, dofmap.bs, comm)
        )
        self._snes = snes = keep(PETSc.SNES().create(comm))
        snes.setConvergenceTest(self._judge)
        snes.setTolerances(max_it=max(MOST_ITERATIONS.values()) + 1)
        snes.getLineSearch().setType("none")
        self._linear = LinearSolver(workspace, snes, equations, self._economise)
        self._call_back(compiled=False)
        self._linear.ksp.setTolerances(rtol=EXACT)

        self._plain_kernels = self._compile(partial(equations.law.stress, equations.strain))
        self._compiled: CompiledCallbacks | None = None
        if not self._economise and may_compile(workspace, *self._plain_kernels):
            self._compiled = CompiledCallbacks(workspace, self._plain_kernels, self._tried, self._f)
        # A vector field's Jacobian costs several iterations.
        self._reuse = JacobianReuse(patience=1 if dofmap.bs == 1 else 4)
        matrix, arrays = (
            workspace.matrix,
            (equations.offset.array[: self._owned], self._unknown[: self._owned]),
        )
        self._rounded_forces = workspace.assembler.fuse(
            _rounded_forces, matrix.diagonal_places, matrix.values, *arrays
        )
        self._round_off, self.iterations = 0.0, 0
        self._now = _Attempt(
            Goal(None, float, 1.0, bool), self._plain_kernels, False, Way.PLAIN, []
        )

    @property
    def norms(self) -> list[float]:
        """The residual at each iterate of the last attempt."""
        return self._now.norms

    @property
    def residual(self) -> Floats:
        """Of the last iterate, at the dofs that this rank owns."""
        return self._residual.array[: self._owned]

    @property
    def uncertainty(self) -> float:
        """With no mass: the share of the last solution that rounding leaves open."""
        return self._now.uncertainty

    def solve(self, goal: Goal) -> bool:
        """Improve the unknown from its present value. On failure it has that value again."""
        self._guess[:], self.iterations = self._unknown, 0
        for way in self._ways():
            while not (attempt := self._iterate(goal, way)).converged:
                linear_failure = self._snes.getConvergedReason() == Reason.DIVERGED_LINEAR_SOLVE
                if not (
                    linear_failure and self._work.matrix.is_finite() and self._linear.escalate()
                ):
                    break
                self._restore()
            if attempt.converged and goal.admissible():
                return True
            self._restore()
        return False

    def release(self) -> None:
        """Free the factors or the multigrid, after the last solve."""
        self._linear.ksp.getPC().setType("none")

    def forget_jacobian(self) -> None:
        """To be called when something else has used the matrix."""
        self._reuse.forget()

    def _ways(self) -> Iterator[Way]:
        """To be tried in turn, until one succeeds."""
        if not self._now.needed_anchors:
            yield Way.PLAIN
        if self._equations.has_mass or self._equations.law.has_inverse:
            yield Way.PATIENT
        elif self._only_softens():
            yield from (Way.DAMPED, Way.PATIENT)
        else:
            yield from (Way.PATIENT, Way.DAMPED)

    def _only_softens(self) -> bool:
        """Whether no point is stiffer than its secant, and some are softer, at the first guess."""
        found = self._stiffening()
        return found["most"] < 1 + 1e-6 and found["softening"] > 1e-6

    @cached_property
    def _stiffening(self) -> Callable[[], dict[str, float]]:
        law, strain, rule = self._equations.law, self._equations.strain, self._equations.rule

        def extremes() -> Integrands:
            ratio = ufl.conditional(
                law.saturation(strain) < 1, law.tangent(strain) / law.secant(strain), 2.0
            )
            return {}, {"most": ratio, "softening": 1 - ratio}

        return self._work.assembler.summary(extremes, (rule.points, rule.weights))

    def _restore(self) -> None:
        self._unknown[:] = self._guess
        self._reuse.forget()

    def _iterate(self, goal: Goal, way: Way) -> _Attempt:
        anchored = way is not Way.PLAIN and self._equations.has_limit
        kernels = self._anchored_kernels if anchored else self._plain_kernels
        self._now = _Attempt(goal, kernels, anchored, way, self.norms)
        if way is Way.DAMPED:
            self._snes.setLineSearchPreCheck(self._shorten)
        if anchored:
            self._anchor.damping.value = FIRST_DAMPING if way is Way.DAMPED else 0.0
        self._tried.stateIncrease()
        self._tried.copy(self._x)
        if self._compiled:
            self._compiled.known[:] = 0.0 if goal.known is None else goal.known
            if self._is_compiled == anchored:
                self._call_back(compiled=not anchored)
        with self._linear.solving():
            try:
                self._snes.solve(None, self._x)
            except PETSc.Error as error:
                # petsc4py wraps whatever a callback raises, Ctrl-C included.
                raise (error.__cause__ or error) from None
        self.iterations += self._snes.getIterationNumber()
        return self._now

    def _call_back(self, compiled: bool) -> None:
        self._is_compiled = compiled
        if compiled and self._compiled:
            self._compiled.install(self._snes)
        else:
            self._snes.setFunction(self._evaluate, self._f)
            self._snes.setJacobian(self._linearise, *self._linear.matrices)

    def _evaluate(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        now = self._now
        if now.norms:
            self._try(x)
        if now.way is Way.DAMPED and now.norms:
            now.true_law = True
            self._anchor.follow()
        elif now.anchored and now.norms:
            now.true_law = self._anchor.update()
            now.needed_anchors |= not now.true_law
        elif now.anchored:
            now.true_law = False
            self._anchor.reset()
        self._assemble(now.kernels.residual)
        if f.handle != self._f.handle:
            f.array_w[:] = self.residual
        f.stateIncrease()

    def _try(self, x: PETSc.Vec) -> None:
        x.copy(self._tried)
        if self._is_shared:
            self._equations.unknown.x.scatter_forward()

    def _assemble(self, add_residual: LinearForm) -> None:
        residual, known = self._residual.array, self._now.goal.known
        residual[:] = 0.0 if known is None else known
        add_residual(residual)
        if self._is_shared:
            self._residual.x.scatter_reverse(la.InsertMode.add)
        residual[self._work.held] = 0.0

    def _shorten(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        """SNES is about to subtract this step. Returns whether it has been changed."""
        # The first step is that of the law linearised at the last solution, and is taken whole.
        if self._now.way is not Way.DAMPED or not self._now.true_law:
            return False
        start, whole = x.array_r.copy(), step.array_r.copy()

        def descent(length: float) -> float:
            self._unknown[: self._owned] = start - length * whole
            self._equations.unknown.x.scatter_forward()
            self._assemble(self._plain_kernels.residual)
            return total(self._work.comm, self.residual @ whole)

        length = step_length(descent, total(self._work.comm, self.residual @ whole))
        damping = self._anchor.damping
        damping.value = next_damping(float(damping.value), length)
        step.scale(length)
        return length < 1

    def _linearise(self, snes: PETSc.SNES, *_: PETSc.Object) -> None:
        now, equations = self._now, self._equations
        may_reuse = self._economise and now.way is Way.PLAIN and not equations.recurs
        if self._reuse.keeps(now.norms, may_reuse, may_reuse and equations.has_mass):
            return
        now.kernels.jacobian()
        self._linear.take_jacobian()
        if self._economise:
            self._round_off = self.rounding()

    def rounding(self) -> float:
        """The residual that rounding the displacement explains."""
        return sys.float_info.epsilon * math.sqrt(
            summed(self._work.comm, self._rounded_forces(1 / self._now.goal.gain))[0]
        )

    def _judge(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        now, norm = self._now, norms[2]
        now.norms.append(norm)
        if self._economise or not iteration:
            abandon_if_interrupted(self._work.comm)
        if self._economise and not (norm or iteration) and now.true_law:
            now.converged = True
            return Reason.CONVERGED_FNORM_ABS
        if not (self._economise or iteration or self._equations.recurs):
            return ITERATING
        # After one iteration the forces hardly change, so a large residual needs no new scale.
        if self._economise or iteration < 2 or not norm > FAR * now.wanted:
            scale = now.goal.force_scale()
            now.wanted = max(self._work.tolerance * scale, now.goal.fall * now.norms[0])
        wanted = now.wanted
        if self._equations.recurs and now.true_law and norm <= wanted and not iteration:
            now.converged = True
            return Reason.CONVERGED_FNORM_ABS
        # One iteration is always made, or small errors of the predictor would add up.
        if iteration and (reason := self._verdict(iteration, wanted)):
            return reason
        if self._economise:
            self._linear.ksp.setTolerances(rtol=self._linear_tolerance(wanted))
        return ITERATING

    def _verdict(self, iteration: int, bound: float) -> int:
        now, is_fresh = self._now, self._reuse.is_fresh or not self._economise
        before, norm = now.norms[-2:]
        is_last = iteration >= MOST_ITERATIONS[now.way]
        has_stalled = is_fresh and norm > bound and norm > 0.1 * before
        if has_stalled:
            bound += 32 * (self._round_off if self._economise else self.rounding())
        now.uncertainty = 0.0
        if now.true_law and norm <= bound < math.inf:
            if has_stalled and not self._equations.has_mass and self._refines() and not is_last:
                return ITERATING
            now.converged = True
            return Reason.CONVERGED_FNORM_RELATIVE
        if is_last:
            return Reason.DIVERGED_MAX_IT
        return (
            Reason.DIVERGED_DTOL
            if is_fresh and norm > before and now.way is Way.PLAIN
            else ITERATING
        )

    def _refines(self) -> bool:
        """Whether steps still matter and shrink, although the residual is only rounding."""
        now, offset = self._now, self._equations.offset.array[: self._owned]
        before, now.step = now.step, self._snes.getSolutionUpdate().norm()
        displacement = offset + self._unknown[: self._owned]
        squares = summed(self._work.comm, [offset @ offset, displacement @ displacement])
        now.uncertainty = now.step / math.sqrt(max(*squares, sys.float_info.min))
        return now.uncertainty > SETTLED and now.step < 0.5 * before

    def _linear_tolerance(self, wanted: float) -> float:
        """Enough to converge, unless the nonlinearity is known to leave more than that."""
        norms, last = self._now.norms, self._now.last_norms
        if not norms[-1]:
            return EXACT
        enough = max(0.5 * wanted, 0.03 * self._round_off) / norms[-1]
        useful = 1e-10
        if self._equations.recurs:  # With an old factorisation, every digit has its cost.
            return min(max(enough, 1e-3), 0.1)
        if len(last) > 2 and last[0]:
            useful = min(0.3 * last[1] / last[0], 1e-6 if self._now.anchored else 1e-3)
        return min(enough if enough > useful / 10 else useful, 0.1)

    @cached_property
    def _anchored_kernels(self) -> _Kernels:
        return self._compile(self._anchor.stress)

    @cached_property
    def _anchor(self) -> Anchor:
        return Anchor(self._equations, self._work)

    def _compile(self, stress: Callable[[], Expr]) -> _Kernels:
        unknown, form_of = self._equations.unknown, self._equations.residual

        def residual() -> ufl.Form:
            return form_of(stress())

        def jacobian() -> ufl.Form:
            return ufl.derivative(residual(), unknown, ufl.TrialFunction(unknown.function_space))

        assembler = self._work.assembler
        return _Kernels(assembler.vector(residual), assembler.matrix(jacobian, self._work.matrix))


def _rounded_forces(diagonal: Any, values: Any, offset: Any, unknown: Any, per_gain: Any) -> tuple:
    force = values[diagonal] * (abs(offset) * per_gain + abs(unknown))
    return ((force * force).sum(),)
