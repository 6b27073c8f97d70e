"""A case on one mesh: its space, fields, material and boundary data."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import ufl
from petsc4py import PETSc
from ufl.algorithms import extract_coefficients

from strainwave.assembly.assembler import Assembler, Integrands, Lazy, made
from strainwave.assembly.matrix import Matrix
from strainwave.assembly.terminals import Field, release_terminals
from strainwave.case.model import Case
from strainwave.data.courses import Courses
from strainwave.data.symbols import Data
from strainwave.mesh.domain import Domain
from strainwave.newton.system import Workspace
from strainwave.parallel import Floats, Indices, Mask
from strainwave.problem.damage import Damage
from strainwave.problem.dirichlet import Dirichlet
from strainwave.problem.loads import Loads
from strainwave.problem.mass import MassSolver
from strainwave.problem.material import build_body, stress_rule
from strainwave.problem.nodes import Nodes
from strainwave.problem.rigid import near_null_space
from strainwave_forms.algebra import Expr
from strainwave_forms.balance import Body
from strainwave_forms.reports import Scales, scales

MOTION = ("u", "v", "a", "jerk")


def courses_of(case: Case, domain: Domain) -> Courses:
    return Courses(case.time.end if case.time else 0.0, domain.comm)


class Problem:
    """`u`, `v`, `a` and `jerk` (the rate of `a`) hold the last accepted level."""

    def __init__(self, case: Case, domain: Domain, courses: Courses | None = None) -> None:
        self.case, self.domain, self.comm, self.mesh = case, domain, domain.comm, domain.mesh
        self.assembler = Assembler(self.mesh, case.solver.assembler == "fast")
        self.degree, axes = case.mesh.degree, case.model_type.axes
        self.space = self.assembler.space(self.degree, (len(axes),) * bool(axes))
        self.test, dofmap = ufl.TestFunction(self.space), self.space.dofmap
        self.owned: int = dofmap.index_map.size_local * dofmap.bs
        self.unknowns: int = dofmap.index_map.size_global * dofmap.bs
        self.cell_dofs = dofmap.list[: len(domain.keys)]
        """Each cell's nodes."""
        self._petsc_objects: list[PETSc.Object] = []
        self.nodes = Nodes(domain, self.space, self.assembler, self.keep)
        self.u, self.v, self.a, self.jerk = motion = [self.function() for _ in MOTION]
        self.fields: dict[str, Floats] = {
            name: function.array.reshape(-1, *self.u.ufl_shape)
            for name, function in zip(MOTION, motion, strict=True)
        }
        self.cell_fields: dict[str, Field] = {}

        self.data = Data(self.assembler, case.parameters, axes)
        self.rule = stress_rule(case, domain)
        self.damage: Damage | None = None
        if case.fracture:
            self.damage = Damage(self.assembler, self.nodes, case.fracture.intact)
            self.field("damage")
        self.body, self.properties = build_body(
            case, domain, self.assembler, self.data, self.rule, self.damage
        )
        self.law = self.body.law
        self.stress_rule = self.rule.points, self.rule.weights
        self.mass_rule = self.assembler.quadrature(self.body.mass_degree)
        courses = courses or courses_of(case, domain)
        self.dirichlet = Dirichlet(case, domain, self.nodes, self.data, courses)
        self.loads = Loads(
            case, domain, self.nodes, self.assembler, self.data, self.body, self.u, courses
        )

    def function(self) -> Field:
        return Field(self.space)

    def field(self, name: str, shape: tuple[int, ...] = ()) -> Floats:
        """Values at the nodes that are part of the state: checkpoints and new meshes keep them."""
        if name not in self.fields:
            self.fields[name] = np.zeros((self.nodes.count, *shape))
        return self.fields[name]

    def cell_field(self, name: str, shape: tuple[int, ...] = ()) -> Field:
        """A cell function that checkpoints keep. On a new mesh, its owner sets it anew."""
        if name not in self.cell_fields:
            self.cell_fields[name] = self.assembler.cell_function(shape)
        return self.cell_fields[name]

    def keep_damage(self) -> None:
        """Make the damage that was tried part of the state."""
        assert self.damage
        self.damage.before.array[:] = self.damage.now.array
        self.damage.write(self.damage.now.array, self.fields["damage"])

    def take_in_fields(self) -> None:
        """To be called once `fields` have come from a checkpoint or another mesh."""
        if self.damage:
            self.damage.now.array[:] = self.damage.read(self.fields["damage"])
            self.keep_damage()

    @cached_property
    def is_linear(self) -> bool:
        """Whether the sound material is."""
        return all(material.is_linear for material in self.case.material.regions().values())

    def keep(self, petsc_object: PETSc.Object) -> PETSc.Object:
        """Destroy this object on `close`: in parallel, that cannot wait for the collector."""
        self._petsc_objects.append(petsc_object)
        return petsc_object

    def close(self) -> None:
        while self._petsc_objects:
            self._petsc_objects.pop().destroy()
        release_terminals()

    @cached_property
    def matrix(self) -> Matrix:
        """The one matrix, which holds the mass or the Jacobian."""
        matrix = Matrix(self.space, self.dirichlet.mask, self.comm)
        self.keep(matrix.petsc)
        if self.data.axes:
            motions = self.keep(near_null_space(self.rigid_motions(), matrix.petsc))
            matrix.petsc.setNearNullSpace(motions)
        return matrix

    @cached_property
    def workspace(self) -> Workspace:
        solver, held = self.case.solver, self.dirichlet.dofs
        return Workspace(
            self.comm, self.assembler, self.matrix, held, self.keep, solver.tolerance, solver.petsc
        )

    @cached_property
    def material_fields(self) -> list[Expr]:
        """The functions that the law and the model read."""
        parts = [*self.properties.values()]
        parts += [self.body.sound_law.secant(self.body.rest)] * self.case.material.has_own_law
        return list(extract_coefficients(ufl.as_vector(parts)))

    def cells_at(self, dofs: Mask) -> Indices:
        """Those that have any of these dofs."""
        return self.assembler.cells[self.nodes.rows(dofs).any(axis=1)[self.cell_dofs].any(axis=1)]

    def summary(
        self,
        integrands: Lazy[Integrands],
        hot: bool = False,
        rule: tuple | None = None,
    ) -> Callable[[], dict[str, float]]:
        """Over the body, by default at the points where the law is enforced."""
        volume = self.body.model.volume

        def weighted() -> Integrands:
            integrals, maxima = made(integrands)
            return {name: volume * value for name, value in integrals.items()}, maxima

        return self.assembler.summary(weighted, rule or self.stress_rule, hot)

    def rigid_motions(self) -> dict[str, Floats]:
        points = self.space.tabulate_dof_coordinates()[:, : self.domain.dim]
        centred = (points - self.domain.box.mean(axis=0)) / self.domain.size
        return self.case.model_type.rigid_motions(centred)

    @cached_property
    def scales(self) -> Scales:
        """The usual values are means of square roots: a tiny or locked cell has next to no say."""
        body, u, usual = self.body, self.u, ("speed", "rate", "slowness", "headroom")

        def integrands() -> Integrands:
            local = scales(body, u)._asdict()
            maxima = {"largest_rate": local.pop("largest_rate")}
            return local | {name: ufl.sqrt(local[name]) for name in usual}, maxima

        found = self.summary(integrands)()
        return Scales(**found | {name: (found[name] / found["volume"]) ** 2 for name in usual})

    @cached_property
    def most_viscosity(self) -> float:
        return self._most(self.body.viscosity)

    @cached_property
    def most_drag(self) -> float:
        return self._most(self.body.drag)

    @property
    def viscous_decay(self) -> float:
        """About the rate at which viscosity slows the shortest wave.

        With a half-lumped mass, that wave's squared frequency is 6 times the nodes' rate squared.
        """
        return self.most_viscosity and 6 * self.most_viscosity * self.scales.largest_rate**2

    def _most(self, value: Expr | None) -> float:
        return 0.0 if value is None else self.summary(({}, {"most": value}))()["most"]

    def forget_scales(self) -> None:
        vars(self).pop("scales", None)

    @cached_property
    def mass(self) -> MassSolver:
        return self.mass_solver(self.body)

    def mass_solver(self, body: Body) -> MassSolver:
        form = partial(body.inertia, ufl.TrialFunction(self.space), self.test)
        ksp = self.keep(PETSc.KSP().create(self.comm))
        ksp.setOperators(self.matrix.petsc)
        return MassSolver(
            self.space, self.dirichlet.dofs, ksp, self.assembler.matrix(form, self.matrix)
        )
