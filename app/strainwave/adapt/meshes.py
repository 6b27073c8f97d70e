"""The mesh of a run that keeps it, and what the time loop asks of any run's meshes."""

from strainwave.case.model import Case
from strainwave.mesh.build import check_size
from strainwave.mesh.domain import Domain
from strainwave.mesh.forest import Forest
from strainwave.parallel import Indices
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem


class Meshes:
    """Owns the present problem. These defaults never replace it."""

    problem: Problem

    def refine_for_start(self) -> bool:
        """Refine for a static solution or the initial data. Returns whether the mesh changed."""
        return False

    def review(self, level: Level, data_level: float) -> bool:
        """Before a step: change the mesh if the waves or the data need it, and say if it did."""
        return False

    def refine_for_cracks(self, level: Level) -> bool:
        """Within a step: refine where its damage has got to, and say if the mesh changed."""
        return False

    def count(self, crossed: float) -> None:
        """After a step, in which waves crossed this many nodes."""

    def restore(self, keys: Indices) -> None:
        """Return to the mesh whose cells, on all ranks, had these keys."""


class OneMesh(Meshes):
    """The base mesh, with every cell halved some times."""

    def __init__(self, case: Case, base: Domain, memory: Memory, halvings: int) -> None:
        if halvings:
            boxes = base.cell_count * 2 ** (base.dim * halvings) / base.dim
            check_size("--levels", boxes, case.mesh, case.model_type.components(), base.comm)
            forest = Forest(base)
            base, _ = forest.domain(forest.grow(forest.roots.keys, halvings * base.dim))
        self.problem = Problem(case, base)
