"""Body forces, tractions, point loads and absorbing boundaries."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
import ufl

from strainwave.assembly.assembler import Assembler
from strainwave.assembly.terminals import Field
from strainwave.case.conditions import PointLoad
from strainwave.case.fields import is_zero
from strainwave.case.model import Case
from strainwave.case.signal import Signal
from strainwave.data.courses import Courses
from strainwave.data.separation import parts_in_time, separate
from strainwave.data.symbols import Data
from strainwave.data.timeline import Recorded, Timeline
from strainwave.errors import CaseError, not_finite
from strainwave.mesh.domain import Domain
from strainwave.mesh.geometry import tabulate
from strainwave.mesh.points import place
from strainwave.parallel import Floats, Indices, Mask, anywhere, total
from strainwave.problem.boundary import placed_conditions
from strainwave.problem.forces import Force, Integrator
from strainwave.problem.incident import Incident
from strainwave.problem.nodes import Nodes
from strainwave.problem.prescribed import prescribed
from strainwave.problem.sources import Changing, Shaped, Source
from strainwave_forms.algebra import Expr
from strainwave_forms.balance import Body

TRIAL_TIMES = (np.arange(12) + 0.382) / 12


class Loads:
    """`forces` are the loads that have a form. `sources` give the vectors of all loads."""

    def __init__(
        self,
        case: Case,
        domain: Domain,
        nodes: Nodes,
        assembler: Assembler,
        data: Data,
        body: Body,
        u: Field,
        courses: Courses,
    ) -> None:
        self._domain, self._nodes, self._assembler = domain, nodes, assembler
        self._data, self._courses = data, courses
        self.integrator = Integrator(domain, nodes, assembler, data, body)
        self._signals: list[tuple[Expr, Signal]] = []
        self.forces: list[Force] = []
        self.sources: list[Source] = []
        if case.exact:
            self._add_manufactured(
                "exact.displacement", case.exact.displacement, body, case.analysis == "dynamic"
            )
        for value, along in self._components("load.body", case.load.body):
            self._add_force("load.body", value, along, assembler.cells)
        for name, load in case.load.points.items():
            self._add_point(f"load.points.{name}", load)

        self.incident: list[Incident] = []
        absorbing = np.zeros(len(domain.boundary), dtype=bool)
        for key, condition, mask in placed_conditions(case, domain):
            if condition.absorbing:
                absorbing |= mask
                if condition.incident is not None:
                    key = key.removesuffix("absorbing") + "incident"
                    self._add_incident(key, condition.incident, domain.boundary[mask], body, u)
            elif condition.kind == "pressure":
                self._add_traction(key, condition.value, None, mask)
            elif condition.kind == "traction":
                for value, along in self._components(key, condition.value):
                    self._add_traction(key, value, along, mask)
        self.absorbing: ufl.Measure | None = None
        self.absorbing_facets = domain.boundary[absorbing]
        if any(condition.absorbing for _, condition in case.conditions()):
            self.absorbing = assembler.measure(self.absorbing_facets)
        self.vary = any(source.varies for source in self.sources)

    def set_time(self, t: float) -> None:
        """For forms that hold `forces`."""
        self._data.t.value = t
        for constant, signal in self._signals:
            constant.value = signal.samples.value(t)

    def vector(self, t: float) -> Floats:
        """This rank's part of the load vector, ghost entries unsent."""
        return self._sum([source.at(t) for source in self.sources], t)

    def mean(self, start: float, end: float, by_ends: bool) -> Floats:
        """The mean load in a step: exact, or `by_ends` for those loads that are smooth in it."""
        means = [
            (source.at(start) + source.at(end)) / 2
            if by_ends and source.is_smooth(start, end)
            else source.mean(start, end)
            for source in self.sources
        ]
        return self._sum(means, end)

    def smooth_change(self, start: float, end: float) -> Floats:
        smooth = [source for source in self.sources if source.is_smooth(start, end)]
        return sum((source.at(end) - source.at(start) for source in smooth), self._nodes.zeros())

    def passed_on(self, start: float, end: float, old_u: Floats, u: Floats) -> float:
        """What to take off both the work and the absorbed energy, for them to be the waves'."""
        if not self.incident:
            return 0.0
        parts = (wave.passed_on(start, end, u - old_u) for wave in self.incident)
        return total(self._domain.comm, sum(parts))

    def _sum(self, vectors: list[Floats], t: float) -> Floats:
        comm, whole = self._domain.comm, sum(vectors, self._nodes.zeros())
        if anywhere(comm, ~np.isfinite(whole).all()):
            for source, vector in zip(self.sources, vectors, strict=True):
                if anywhere(comm, ~np.isfinite(vector).all()):
                    raise not_finite(source.key, t)
        return whole

    def _add_manufactured(self, key: str, displacement: Any, body: Body, inertia: bool) -> None:
        data, cells = self._data, self._assembler.cells
        value = body.manufactured_load(data.motion(key, displacement), data.t, inertia)
        self.forces.append(force := Force(key, value, cells, ufl.dx(self._domain.mesh)))
        self.sources.append(Changing(key, cells, self.integrator.plain(force), []))

    def _add_incident(self, key: str, value: Any, facets: Indices, body: Body, u: Field) -> None:
        nodes, at = self._nodes, np.flatnonzero(self._nodes.on_facets(facets))
        parts = [
            (
                at * nodes.components + axis,
                prescribed(key, entry, at, nodes, self._data, self._courses),
            )
            for axis, entry in enumerate(self._data.entries(key, value))
        ]
        self.incident.append(Incident(key, facets, parts, self._assembler, body, u))
        self.sources.append(self.incident[-1])

    def _components(self, key: str, value: Any) -> list[tuple[Any, Floats]]:
        """Those that are not 0, each with its direction."""
        entries = self._data.entries(key, value)
        pairs = zip(entries, np.eye(len(entries)), strict=True)
        return [(entry, along) for entry, along in pairs if not is_zero(entry)]

    def _add_traction(self, key: str, value: Any, along: Floats | None, facets: Mask) -> None:
        domain = self._domain
        for on_crack in (False, True):
            if anywhere(domain.comm, (part := facets & (domain.seams == on_crack)).any()):
                self._add_force(key, value, along, domain.boundary[part], on_crack)

    def _add_force(
        self, key: str, value: Any, along: Floats | None, entities: Indices, on_crack: bool = False
    ) -> None:
        data, assembler, courses = self._data, self._assembler, self._courses
        measure = assembler.measure(entities) if entities.ndim == 2 else ufl.dx(self._domain.mesh)
        formula = (
            assembler.constant(0.0) if isinstance(value, Signal) else data.expression(key, value)
        )
        self.forces.append(force := Force(key, formula, entities, measure, on_crack, along))
        if isinstance(value, Signal):
            self._signals.append((formula, value))
            self._add_shaped(replace(force, formula=ufl.as_ufl(1.0)), [Recorded(value.samples)])
            return
        parts = itertools.count()

        def timelines(part: Expr) -> list[Timeline]:
            name = f"{key} {next(parts)}"
            return courses.of(name, value, part, data, lambda: self._domain.centres(entities))

        products, others = ([], [formula]) if data.is_users(formula) else separate(formula, data)
        for shape, course in products:
            self._add_shaped(replace(force, formula=shape), timelines(course))
        for term in others:
            hints = [line for part in parts_in_time(term, data) for line in timelines(part)]
            lines = timelines(term)
            times = [
                *TRIAL_TIMES * courses.end,
                *(t for line in lines + hints for t in line.extremes()),
            ]
            assemble = self.integrator.careful(replace(force, formula=term), times)
            self.sources.append(Changing(key, force.cells, assemble, lines, hints=hints))

    def _add_shaped(self, force: Force, timelines: list[Timeline]) -> None:
        assemble = self.integrator.careful(force, [0.0])
        self.sources.append(Shaped(force.key, force.cells, lambda: assemble(0.0), timelines))

    def _add_point(self, key: str, load: PointLoad) -> None:
        space = self._nodes.space
        found = place(self._domain, np.array([load.at]), [f"{key}.at"])
        basis = tabulate(space.element.basix_element, found.reference)[0]
        for value, along in self._components(f"{key}.force", load.force):
            shape = self._nodes.zeros()
            self._nodes.rows(shape)[space.dofmap.list[found.cells]] = basis[..., None] * along
            self.sources.append(
                self._point_source(f"{key}.force", value, load.at, found.cells, shape)
            )

    def _point_source(
        self, key: str, value: Any, at: tuple[float, ...], cells: Indices, shape: Floats
    ) -> Source:
        if isinstance(value, Signal):
            return Shaped(key, cells, lambda: shape, [Recorded(value.samples)])
        data = self._data
        formula = data.expression(key, value)
        if not (force := data.numeric(formula)).is_whole:
            raise CaseError(f"{key}: must be a formula in t. It may hold constants, but no fields.")
        timelines = self._courses.of(key, value, formula, data, lambda: np.array([at]))
        if data.is_users(formula):
            return Changing(key, cells, lambda t: shape * force(*at, t), timelines)
        return Shaped(
            key, cells, lambda: shape * (1.0 if timelines else force(*at, 0.0)), timelines
        )
