"""A thin plate, whose thickness changes so that there is no stress along z."""

from collections.abc import Callable

import numpy as np
import ufl

from strainwave_forms.algebra import Expr
from strainwave_forms.models.solid import Solid, in_plane


class PlaneStress(Solid):
    dims, axes, may_lock = (2,), "xy", False

    def tensor(self, gradient: Expr, value: Expr) -> Expr:
        return in_plane(gradient, across=self._sound_thickness(ufl.tr(gradient)))

    def thickening(self, rule: Callable[..., Expr], strain: Expr, kept: Expr) -> Expr:
        """What a split's `rule` for the thickness adds to the measures of a sound plate."""
        tensor = self.tensor_of(strain)
        area = tensor[0, 0] + tensor[1, 1]
        extra = rule(self.properties["poisson"], area, kept) - self._sound_thickness(area)
        return extra * self.measures_of(ufl.as_matrix(np.diag([0, 0, 1]).tolist()))

    def _sound_thickness(self, area: Expr) -> Expr:
        poisson = self.properties["poisson"]
        return -poisson / (1 - poisson) * area
