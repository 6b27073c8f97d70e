"""Adaptive meshes: when to change the mesh, to what, and how the state follows."""

from dataclasses import dataclass

import numpy as np

from strainwave.adapt.indicator import ROUND_OFF, Indicator
from strainwave.adapt.margin import widened
from strainwave.adapt.meshes import Meshes
from strainwave.adapt.transfer import Snapshot, Transfer
from strainwave.case.model import Case
from strainwave.errors import CaseError
from strainwave.fracture.seeds import damage_between_vertices
from strainwave.fracture.zone import crack_zone
from strainwave.measure.energy import Energies
from strainwave.mesh.build import check_size
from strainwave.mesh.domain import Domain
from strainwave.mesh.forest import Forest
from strainwave.mesh.leaves import Leaves, depth
from strainwave.mesh.widths import SIMPLICES
from strainwave.parallel import Floats, Indices, anywhere, sent, total
from strainwave.problem.boundary import placed_conditions
from strainwave.problem.level import Level, Memory
from strainwave.problem.problem import Problem, courses_of

MARGINS = {1: (24, 64), 2: (8, 8)}
"""By dimension: the fewest and the most cells of each level around the cells that need it."""
MARGIN_SHARE = 1 / 50
"""Between those, the margin's share of the finest mesh. A bar's cells cost less than new meshes."""
TOLERATED = 0.5
"""A lack of this many levels does not yet force a new mesh."""
CRACK_MARGIN, CRACK_TOLERANCE = 6, 0.1
"""In the finest cells; and the default tolerance, beside the cracks' own refinement."""
SPREAD_LOADS = ("load.body", "exact.displacement")
COARSEN_EVERY, WORTH_COARSENING = 8, 0.75


@dataclass
class _Reviews:
    crossed: float = 0.0
    """How many nodes waves have crossed since the mesh was last judged."""
    mesh_reviews: int = 0


class Adapter(Meshes):
    """Also owns the leaves that the present mesh is made of."""

    def __init__(self, case: Case, base: Domain, memory: Memory, halvings: int) -> None:
        assert case.adapt and not halvings
        if base.mesh.basix_cell() not in SIMPLICES:
            raise CaseError(
                "adapt.levels: only intervals and triangles adapt. Mesh the body with triangles."
            )
        self._case, self._settings, self._dim = case, case.adapt, base.dim
        self._memory, self._reviews = memory, memory.record(_Reviews)
        self._forest, self._courses = Forest(base), courses_of(case, base)
        finest = base.cell_count * 2**case.adapt.levels
        self._margin = int(np.clip(MARGIN_SHARE * finest, *MARGINS[base.dim]))
        self._review_after = max(self._margin // 8, 2)
        """The mesh is judged whenever waves have crossed this many nodes."""
        self._refinements_left = case.adapt.levels + 2
        self._adopt(*self._problem_on(self._forest.roots))

    def restore(self, keys: Indices) -> None:
        forest, comm = self._forest, self._forest.base.comm
        roots = forest.root_of(keys)
        if (owners := forest.even_owners(roots[comm.rank :: comm.size])) is not None:
            forest.assign(owners)
        keys = keys[forest.owners[roots] == comm.rank]
        self._adopt(*self._problem_on(forest.grow(keys, depth(keys))))

    def count(self, crossed: float) -> None:
        self._reviews.crossed += crossed

    def refine_for_start(self) -> bool:
        if not self._refinements_left:
            return False
        self._refinements_left -= 1
        energies, start = (
            Energies(self.problem, self.problem.body, self.problem.u, self.problem.v),
            Level(),
        )
        energies.measure()
        energies.record(start)
        needed = self._needed(start)
        if self.problem.damage:
            needed[damage_between_vertices(self.problem)] = self._settings.levels
        if self._case.time and self._settings.strategy == "uniform":
            return False
        if self._case.analysis == "quasi-static":
            needed = np.maximum(
                np.ceil(needed - 1e-6), self._with_cracks(self._present, keep=False)
            )
        elif self._case.time:
            # Nothing has moved yet, so the indicator cannot see where waves will enter.
            driven = self._driven_cells()
            needed[driven] = np.maximum(needed, self._present + 1)[driven]
            needed = self._with_cracks(self._widened(needed), keep=False)
        else:
            needed = np.maximum(np.ceil(needed - 1e-6), self._present)
        leaves = self._forest.grow(self._leaves.keys, self._depths(needed))
        if not self._differs(leaves):
            return False
        problem, leaves, transfer = self._prepared(leaves)
        transfer.interpolate(0.0)
        self._adopt(problem, leaves)
        return True

    def review(self, level: Level, data_level: float) -> bool:
        """Change the mesh if waves are about to leave its fine part, or much of it is idle."""
        if self._settings.strategy == "uniform":
            return self._change(self._depths(self._needed(level)), level)
        if self._reviews.crossed < self._review_after:
            return False
        self._reviews.crossed, self._reviews.mesh_reviews = 0.0, self._reviews.mesh_reviews + 1
        if self._case.analysis == "quasi-static":
            return self._review_slow(level)
        comm, present = self.problem.comm, depth(self._leaves.keys)
        needed, driven = self._needed(level), self._driven_cells()
        if not data_level and self._indicator.peak_motion <= ROUND_OFF * level.stored:
            return False  # Any change of mesh would disturb a body at rest under its preload.
        needed[driven] = np.maximum(needed[driven], self._clip(data_level))
        reach = self._review_after + 1
        soon = self._widened(needed - TOLERATED, reach, reach)
        urgent = anywhere(comm, (self._depths(soon) > present).any())
        if not urgent and self._reviews.mesh_reviews % COARSEN_EVERY:
            return False
        depths = self._depths(self._with_cracks(self._widened(needed), keep=True))
        cells = total(comm, (2.0 ** (depths - present)).sum())
        if not urgent and cells > WORTH_COARSENING * self.problem.domain.cell_count:
            return False
        finer_only = np.maximum(depths, present)
        return self._change(depths, level) or self._change(finer_only, level)

    def refine_for_cracks(self, level: Level) -> bool:
        return self._change(self._depths(self._with_cracks(self._present, keep=True)), level)

    def _review_slow(self, level: Level) -> bool:
        """With no waves to follow, the mesh only refines."""
        needed, comm = self._needed(level), self.problem.comm
        if not (
            level.stored and anywhere(comm, (needed - self._present > 2 * TOLERATED - 1e-6).any())
        ):
            return False
        needed = self._with_cracks(np.maximum(np.ceil(needed - 1e-6), self._present), keep=True)
        return self._change(self._depths(needed), level)

    def _with_cracks(self, levels: Floats, keep: bool) -> Floats:
        """Finest around the cracks. Cells with some damage may also `keep` their present level."""
        if not self.problem.damage:
            return levels
        cracking, damaged = crack_zone(self.problem)
        around = self._widened(1.0 * cracking * self._settings.levels, CRACK_MARGIN)
        return np.maximum(np.maximum(levels, around), self._present * damaged * keep)

    def _change(self, depths: Indices, level: Level) -> bool:
        """Move to a new mesh by projection or else interpolation, unless both strain it too far."""
        leaves = self._forest.grow(self._leaves.keys, depths)
        if not self._differs(leaves):
            return False
        owners = self._forest.owners
        problem, leaves, transfer = self._prepared(leaves)
        energies = Energies(problem, problem.body, problem.u, problem.v)
        # Near the limit, even an admissible change of strain is a large change of stress.
        bound = (1 + level.saturation) / 2
        for project in (True, False):
            transfer.interpolate(level.t)
            if project:
                transfer.project()
            if energies.measure() and energies.last.saturation <= bound:
                self._adopt(problem, leaves)
                return True
        problem.close()
        self._forest.assign(owners)
        return False

    def _prepared(self, leaves: Leaves) -> tuple[Problem, Leaves, Transfer]:
        """The problem on a new mesh, whose trees change ranks if that evens out the work."""
        forest, comm = self._forest, self.problem.comm
        old = Snapshot.of(self.problem, self._leaves)
        if (owners := forest.even_owners(leaves.roots)) is not None:
            forest.assign(owners)
            old = old.sent_to(owners[old.leaves.roots], comm)
            leaves = Leaves(*sent(comm, owners[leaves.roots], *vars(leaves).values()))
        problem, leaves = self._problem_on(leaves)
        return problem, leaves, Transfer(old, problem, leaves)

    def _problem_on(self, leaves: Leaves) -> tuple[Problem, Leaves]:
        comm = self._forest.base.comm
        boxes = total(comm, len(leaves.keys)) / self._dim
        check_size("adapt.levels", boxes, self._case.mesh, self._case.model_type.components(), comm)
        domain, leaves = self._forest.domain(leaves)
        return Problem(self._case, domain, self._courses), leaves

    def _adopt(self, problem: Problem, leaves: Leaves) -> None:
        if hasattr(self, "problem"):
            self.problem.close()
        self.problem = problem
        self._leaves, self._present = leaves, depth(leaves.keys) / self._dim
        self._indicator = Indicator(problem, self._memory)

    def _needed(self, level: Level) -> Floats:
        if self._settings.strategy == "uniform":
            return self._clip(self._present + 1)
        is_loose = self._case.fracture and not self._settings.given("tolerance")
        tolerance = CRACK_TOLERANCE if is_loose else self._settings.tolerance
        needed = self._indicator.needed_levels(self._present, tolerance, level)
        if self.problem.damage:
            needed[crack_zone(self.problem)[0]] = self._settings.levels
        return self._clip(needed)

    def _widened(self, needed: Floats, width: int = 0, hops: int = 0) -> Floats:
        """Rounded up to what bisection can give, and with a margin."""
        width, parts = width or self._margin, self._dim
        depths = np.ceil(parts * self._clip(needed) - 1e-6)
        hops = hops or 4 * width * self._settings.levels
        return widened(self.problem, depths, depth(self._leaves.keys), width, hops) / parts

    def _clip(self, levels: Floats | Indices | float) -> Floats:
        return np.clip(levels, 0, self._settings.levels)

    def _depths(self, levels: Floats | Indices) -> Indices:
        return np.rint(self._clip(levels) * self._dim).astype(np.int64)

    def _differs(self, leaves: Leaves) -> bool:
        same = (
            len(leaves.keys) == len(self._leaves.keys)
            and np.isin(leaves.keys, self._leaves.keys).all()
        )
        return anywhere(self.problem.comm, not same)

    def _driven_cells(self) -> Indices:
        problem = self.problem
        moving = {constraint.key for constraint in problem.dirichlet.each if constraint.moves}
        cells = [
            problem.domain.boundary[mask, 0]
            for key, _, mask in placed_conditions(self._case, problem.domain)
            if key in moving
        ]
        cells += [load.cells for load in problem.loads.sources if load.key not in SPREAD_LOADS]
        cells += problem.loads.integrator.narrow.values()
        return np.concatenate([problem.assembler.cells[:0], *cells])
