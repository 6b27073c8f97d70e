"""All that Newton's method is told of a problem. It needs no case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

import ufl
from petsc4py import PETSc

from strainwave.assembly.assembler import Assembler
from strainwave.assembly.matrix import Matrix
from strainwave.assembly.rules import Rule
from strainwave.assembly.terminals import Field
from strainwave.parallel import Indices
from strainwave_forms.algebra import Expr
from strainwave_forms.laws import Law


@dataclass(frozen=True)
class Equations:
    """residual(law.stress(strain)) + known = 0 on the free dofs."""

    unknown: Field
    offset: Field
    """The displacement when the unknown is 0."""
    law: Law
    strain: Expr
    last_strain: Expr
    """That of the last solution, to start from if the first guess is past the limit."""
    residual: Callable[[Expr], ufl.Form]
    rule: Rule
    has_mass: bool
    has_limit: bool = True
    """Whether the law may have one, so that anchors can help."""
    recurs: bool = False
    """Whether they are solved again and again, so that a factorisation is worth keeping."""


@dataclass(frozen=True)
class Workspace:
    """Where equations are assembled and solved."""

    comm: MPI.Intracomm
    assembler: Assembler
    matrix: Matrix
    held: Indices
    keep: Callable[[PETSc.Object], PETSc.Object]
    """Takes a PETSc object, to destroy it when all ranks are done with it."""
    tolerance: float = 1e-8
    petsc: Mapping[str, Any] = field(default_factory=dict)

    @property
    def owned(self) -> int:
        return int(self.matrix.petsc.getLocalSize()[0])

    @property
    def unknowns(self) -> int:
        return int(self.matrix.petsc.getSize()[0])
