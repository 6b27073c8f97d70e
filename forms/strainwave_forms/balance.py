"""The terms of the weak form of  density u_tt - div(stress) = body,  and its energies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import ufl

from strainwave_forms.algebra import Expr, derivative_of
from strainwave_forms.cells import squared_width
from strainwave_forms.damage import Cracks, Damaged
from strainwave_forms.laws import Law
from strainwave_forms.models.model import Model
from strainwave_forms.models.plane_stress import PlaneStress


@dataclass(frozen=True)
class Body:
    """A material in a model, on elements of some degree."""

    model: Model
    law: Law
    density: Expr
    degree: int
    stress_rule: Mapping[str, Any]
    """The metadata of the quadrature at whose points the law is enforced."""
    rest: Expr
    """A strain of 0 that UFL will not simplify away."""
    cracks: Cracks | None
    viscosity: Expr | None
    """A time: the law acts on strain + viscosity * strain rate."""
    drag: Expr | None

    @property
    def mass_degree(self) -> int:
        return 2 * self.degree

    @property
    def mesh(self) -> ufl.Mesh:
        return ufl.domain.extract_unique_domain(self.model.x)

    @property
    def sound_law(self) -> Law:
        return self.law.sound if isinstance(self.law, Damaged) else self.law

    def strain(self, u: Expr) -> Expr:
        return self.model.strain(u)

    def stress(self, u: Expr, v: Expr = None) -> Expr:
        """With no velocity, the elastic part."""
        return self.stress_at(self.strain(u), None if v is None else self.strain(v))

    def stress_at(self, strain: Expr, rate: Expr) -> Expr:
        """A jump in velocity has no finite stress. There, this is the elastic part."""
        if self.viscosity is None or rate is None:
            return self.law.stress(strain)
        leading = strain + self.viscosity * rate
        return self.law.stress(ufl.conditional(self.law.saturation(leading) < 1, leading, strain))

    def shown(self, gradient: Expr, value: Expr, stress: Expr) -> tuple[Expr, Expr]:
        """The strain and the stress as users know them, given the law's stress."""
        strain, stress = self.model.shown(gradient, value, stress)
        if isinstance(self.law, Damaged) and isinstance(self.model, PlaneStress):
            strain = self.model.tensor_of(self.law.whole(self.model.measures(gradient, value)))
        return strain, stress

    def leading_strain(self, u: Expr, v: Expr) -> Expr:
        """The one that the law acts on."""
        strain = self.strain(u)
        return strain if self.viscosity is None else strain + self.viscosity * self.strain(v)

    def viscous_power(self, u: Expr, v: Expr) -> Expr:
        return ufl.inner(self.stress(u, v) - self.stress(u), self.strain(v))

    def resistance(self, velocity: Expr, test: Expr, dx: ufl.Measure = ufl.dx) -> ufl.Form:
        """That of the drag."""
        return self.load(self.density * self.drag * velocity, test, dx)

    def inertia(self, acceleration: Expr, test: Expr, dx: ufl.Measure = ufl.dx) -> ufl.Form:
        return self.load(self.density * acceleration, test, dx)

    def internal_force(self, stress: Expr, test: Expr, dx: ufl.Measure = ufl.dx) -> ufl.Form:
        return self.at_stress_points(ufl.inner(stress, self.strain(test)), dx)

    def load(self, force: Expr, test: Expr, measure: ufl.Measure) -> ufl.Form:
        """A body force with `dx`, a traction with `ds`."""
        return self.model.volume * ufl.inner(force, test) * measure(degree=self.mass_degree)

    def dashpot(self, u: Expr, velocity: Expr, test: Expr, ds: ufl.Measure) -> ufl.Form:
        """An absorbing boundary. The secant impedance is exact for a shock that leaves."""
        # Above degree 1 the limit binds at the cells' quadrature points, not at the boundary's.
        strain = self.law.admissible(self.strain(u))
        impedance = ufl.sqrt(self.density * self.law.wave_secant(strain))
        return self.load(
            impedance * self.model.impedance(velocity, ufl.FacetNormal(self.mesh)), test, ds
        )

    def imbalance(
        self, u: Expr, v: Expr, a: Expr, test: Expr, dx: ufl.Measure, absorbing: ufl.Measure | None
    ) -> ufl.Form:
        """The force that loads and supports must exert on this motion."""
        form = self.inertia(a, test, dx) + self.internal_force(self.stress(u, v), test, dx)
        form += 0 if self.drag is None else self.resistance(v, test, dx)
        return form + self.dashpot(u, v, test, absorbing) if absorbing else form

    def at_stress_points(self, integrand: Expr, dx: ufl.Measure) -> ufl.Form:
        return self.model.volume * integrand * dx(metadata=dict(self.stress_rule))

    def with_damage(self, damage: Expr) -> "Body":
        assert isinstance(self.law, Damaged)
        return replace(self, law=replace(self.law, damage=damage))

    def crack_energy(self) -> Expr:
        assert self.cracks and isinstance(self.law, Damaged)
        return self.cracks.energy(self.law.damage)

    def damage_balance(self, u: Expr, test: Expr, start: Expr) -> ufl.Form:
        """The change of the energy with the damage.

        A plate keeps the thickness that it has at the damage `start`, so the energy is convex.
        """
        law = self.law
        assert isinstance(law, Damaged)
        drive = law.in_fixed_thickness().drive(replace(law, damage=start).whole(self.strain(u)))
        relief = self.at_stress_points((1 - law.damage) * drive * test, ufl.dx)
        cracks = self.at_stress_points(self.crack_energy(), ufl.dx)
        return ufl.derivative(cracks, law.damage, test) - relief

    def kinetic_density(self, velocity: Expr) -> Expr:
        return self.density * ufl.inner(velocity, velocity) / 2

    def kinetic_energy(self, velocity: Expr) -> ufl.Form:
        return self.inertia(velocity / 2, velocity)

    def wave_speed(self, u: Expr) -> Expr:
        """Of the fastest small wave on top of `u`."""
        return self.law.wave_speed(self.strain(u), self.density / self.model.moduli()[1])

    def squared_spacing(self, *motions: Expr) -> Expr:
        """Of the nodes, in the direction in which these displacements vary."""
        return squared_width(self.mesh, *map(ufl.grad, motions)) / self.degree**2

    def manufactured_load(self, exact: Callable[[Expr], Expr], t: Expr, inertia: bool) -> Expr:
        """The body force under which `exact(t)` is the solution."""
        acceleration = derivative_of(lambda time: derivative_of(exact, time), t)
        velocity = derivative_of(exact, t)
        stress = self.law.stress(self.leading_strain(exact(t), velocity))
        restoring = self.model.restoring_force(stress, like=exact(t))
        restoring += 0 * velocity if self.drag is None else self.density * self.drag * velocity
        return self.density * acceleration + restoring if inertia else restoring
