"""Which part of a strain cannot break the material, and is carried by closed cracks.

Each split gives half the gradient of that part's square, by the strain vector of a model.
In plane stress it also says how a damaged plate's thickness changes, for stress_zz to stay 0.
"""

import math
from collections.abc import Callable

import ufl

from strainwave_forms.algebra import TINY, Expr
from strainwave_forms.models.model import Model
from strainwave_forms.models.solid import Solid

BLUR = 1e-7
"""Principal strains that differ by less than this share of the strain count as equal."""


def none(model: Model, strain: Expr) -> Expr:
    return 0 * strain


def volumetric(model: Model, strain: Expr) -> Expr:
    """Amor, Marigo and Maurini's: a loss of volume. Shortened fibres and bars count too."""
    first = model.first_signed_measure()
    return ufl.as_vector([_negative(e) if k >= first else 0 for k, e in enumerate(strain)])


def spectral(model: Model, strain: Expr) -> Expr:
    """Miehe, Hofacker and Welschinger's: the principal strains that are negative."""
    assert isinstance(model, Solid)
    tensor, poisson = model.tensor_of(strain), model.properties["poisson"]
    shortened = _in_plane(tensor) if len(model.axes) == 2 else _in_space(tensor)
    shortened = ufl.conditional(ufl.gt(ufl.inner(strain, strain), 1e20 * TINY**2), 1, 0) * shortened
    swelling = poisson / (1 - 2 * poisson) * _negative(ufl.tr(tensor))
    matrix = model.conjugate_of((shortened + swelling * ufl.Identity(3)) / (1 + poisson))
    return ufl.as_vector([*matrix, *map(_negative, list(strain)[len(matrix) :])])


SPLITS: dict[str, Callable[[Model, Expr], Expr]] = {
    split.__name__: split for split in (volumetric, spectral, none)
}


def volumetric_thickness(poisson: Expr, area: Expr, kept: Expr) -> Expr:
    """The strain_zz of least energy.

    `area` is strain_xx + strain_yy, and `kept` the share of its stiffness that the open part keeps.
    """
    bulk = 1 / (3 - 6 * poisson)
    shear = ufl.conditional(ufl.lt(area, 0), kept, 1) / (3 + 3 * poisson)
    return area * (shear - bulk) / (2 * shear + bulk)


def spectral_thickness(poisson: Expr, area: Expr, kept: Expr) -> Expr:
    """Likewise. The volume changes as the area does, and the thickness the other way."""
    shrinks = ufl.lt(area, 0)
    of_volume = poisson * ufl.conditional(shrinks, 1, kept)
    of_thickness = (1 - 2 * poisson) * ufl.conditional(shrinks, kept, 1)
    return -area * of_volume / (of_volume + of_thickness + TINY)


THICKNESSES = {"volumetric": volumetric_thickness, "spectral": spectral_thickness}
"""With no split, all stiffnesses fall alike, so the thickness is the sound plate's."""


def _negative(value: Expr) -> Expr:
    return ufl.conditional(ufl.lt(value, 0), value, 0)


def _in_plane(strain: Expr) -> Expr:
    """The negative part of a tensor that has z as a principal direction."""
    mean, half, shear = (
        (strain[0, 0] + strain[1, 1]) / 2,
        (strain[0, 0] - strain[1, 1]) / 2,
        strain[0, 1],
    )
    radius = ufl.sqrt(half**2 + shear**2 + TINY**2)
    is_closed, least = ufl.lt(mean + radius, 0), _negative(mean - radius)
    middle = ufl.conditional(is_closed, mean, least / 2)
    share = ufl.conditional(is_closed, 1, -least / (2 * radius))
    rows = [middle + share * half, share * shear, 0], [share * shear, middle - share * half, 0]
    return ufl.as_matrix([*rows, [0, 0, _negative(strain[2, 2])]])


def _in_space(strain: Expr) -> Expr:
    """Only the principal strain whose sign the other two do not share is needed."""
    size = ufl.sqrt(ufl.inner(strain, strain) + TINY**2)
    unit, identity = strain / size, ufl.Identity(3)
    mean = ufl.tr(unit) / 3
    deviator = unit - mean * identity
    radius = ufl.sqrt(ufl.inner(deviator, deviator) / 6 + BLUR**2)
    cosine = ufl.det(deviator) / (2 * radius**3)
    angle = ufl.acos(ufl.max_value(ufl.min_value(cosine, 1 - BLUR**2), BLUR**2 - 1)) / 3
    most, least = (mean + 2 * radius * ufl.cos(angle + turn) for turn in (0, 2 * math.pi / 3))
    mostly_closed = ufl.lt(3 * mean - most - least, 0)
    lone = ufl.conditional(mostly_closed, most, least)
    # The adjugate of (unit - lone) is a multiple of the projection onto that direction.
    adjugate = ufl.cofac(unit - lone * identity)
    part = size * lone / (abs(ufl.tr(adjugate)) + BLUR**2) * adjugate
    opens = ufl.conditional(ufl.gt(lone, 0), 1, 0)
    return ufl.conditional(mostly_closed, strain - opens * part, (1 - opens) * part)
