"""The quantities that a run reports, as expressions in a level's fields."""

from typing import NamedTuple

import numpy as np
import ufl

from strainwave_forms.algebra import Expr, norm, scalar_measure
from strainwave_forms.balance import Body
from strainwave_forms.cells import extreme_width
from strainwave_forms.damage import Damaged

TENSOR_ENTRIES = ("xx", "yy", "zz", "xy", "xz", "yz")


class Scales(NamedTuple):
    """Integrands, or what is made of their integrals. Rates are nodes crossed in unit time."""

    volume: Expr
    mass: Expr
    speed: Expr
    rate: Expr
    slowness: Expr
    """The speed of the slowest wave over that of the fastest."""
    headroom: Expr
    """The fastest wave's speed, over the one that bounds the elements' highest frequency."""
    largest_rate: Expr


def scales(body: Body, u: Expr) -> Scales:
    speed, (slowest, fastest, stiffest) = body.wave_speed(u), body.model.moduli()
    rate = speed / ufl.sqrt(body.squared_spacing())
    slowness, headroom = ufl.sqrt(slowest / fastest), ufl.sqrt(fastest / stiffest)
    return Scales(1.0, body.density, speed, rate, slowness, headroom, rate)


def limits(body: Body, u: Expr, slow: Expr) -> tuple[Expr, Expr]:
    """A cell's mean width over its least, and its time from node to node if waves are `slow`."""
    speed, spacing = body.wave_speed(u), ufl.sqrt(body.squared_spacing())
    thinnest = extreme_width(body.mesh, -1) / body.degree
    return spacing / thinnest, ufl.conditional(speed < slow, spacing / speed, 0)


def point_names(axes: str) -> list[str]:
    names, entries = ("strain", "stress"), TENSOR_ENTRIES[: 2 * len(axes)]
    return [*names, *(f"{name}_{entry}" for name in names for entry in entries)]


def at_point(body: Body, gradient: Expr, value: Expr, rate: Expr) -> dict[str, Expr]:
    """The law's measures, which are signed on a bar, and a solid's tensors entry by entry.

    `rate` is that of the model's strain.
    """
    strain = body.model.measures(gradient, value)
    stress = body.stress_at(strain, rate)
    values = [scalar_measure(body.law.measure(strain)), scalar_measure(stress)]
    entries = TENSOR_ENTRIES[: 2 * len(body.model.axes)]
    for tensor in body.shown(gradient, value, stress):
        values += [tensor[tuple(map("xyz".index, entry))] for entry in entries]
    return dict(zip(point_names(body.model.axes), values, strict=True))


def in_cell(body: Body, u: Expr, v: Expr) -> dict[str, Expr]:
    strain, stress = body.strain(u), body.stress(u, v)
    report = dict(zip(("strain", "stress"), body.shown(ufl.grad(u), u, stress), strict=True))
    if body.model.axes:
        report |= {"strain_measure": norm(body.law.measure(strain)), "stress_measure": norm(stress)}
    elif body.cracks:
        report["strain_measure"] = scalar_measure(body.law.measure(strain))
    return report | {
        "wave_speed": body.wave_speed(u),
        "kinetic_energy_density": body.kinetic_density(v),
        "stored_energy_density": body.law.energy(strain),
    }


def stress_in_mesh(body: Body, u: Expr, v: Expr) -> list[Expr]:
    """The stress's entries along the mesh's axes, row by row: those that give a traction."""
    stress = body.shown(ufl.grad(u), u, body.stress(u, v))[1]
    return [stress[index] for index in np.ndindex(ufl.grad(u).ufl_shape)]


def nearness_to_strength(body: Body, u: Expr) -> list[Expr]:
    """About the square of the stress over that at which a uniform body breaks."""
    assert body.cracks and isinstance(body.law, Damaged)
    return [body.law.drive(body.strain(u)) / body.cracks.resistance(0.33 + body.rest[0])]


def uniform_damage(body: Body, size: Expr, damage: Expr) -> list[Expr]:
    """At this e_d and damage, all in tension: the stress, and by what share it would do more."""
    assert body.cracks
    strain, sound = ufl.as_vector([size]), body.sound_law
    stress, resistance = sound.stress(strain)[0], (1 - damage) * body.cracks.resistance(damage)
    excess = ufl.conditional(ufl.lt(sound.saturation(strain), 1), stress * size / resistance - 1, 1)
    return [(1 - damage) * stress, excess]


def squared_errors(error: Expr) -> dict[str, Expr]:
    """The integrands of the L2 norm and of the full H1 norm."""
    square = ufl.inner(error, error)
    return {"l2": square, "h1": square + ufl.inner(ufl.grad(error), ufl.grad(error))}
