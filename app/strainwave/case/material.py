"""The [material] table."""

from typing import Annotated, Any

from pydantic import Field

from strainwave.case.fields import (
    Number,
    Table,
    Value,
    Values,
    is_zero,
)

MATERIAL_NAMES = ("density", "modulus", "beta", "gamma")
"""Those that a law of the user's may use."""
LOSSES = ("viscosity", "drag")
GROUP_KEYS = (*MATERIAL_NAMES, "stress", "poisson", "fibre", "toughness", *LOSSES)


class Fibre(Table):
    """Reinforcement along a direction."""

    direction: Values
    modulus: Value


class Material(Table):
    """The strain-limiting law, or the user's own as `stress`. `groups` override it by region."""

    density: Value = 1.0
    modulus: Value = 1.0
    beta: Value = 0.0
    gamma: Annotated[Number, Field(ge=0.01, le=100)] = 2.0
    stress: Value | None = None
    poisson: Value | None = None
    fibre: Fibre | None = None
    toughness: Value | None = None
    viscosity: Value = 0.0
    drag: Value = 0.0
    groups: dict[str, "Material"] = {}

    @classmethod
    def _arrange(cls, data: dict[str, Any]) -> dict[str, Any]:
        """A table is a group's. A group may also be called as a newer key is."""
        groups = {
            key: value
            for key, value in data.items()
            if isinstance(value, dict)
            and key not in (*MATERIAL_NAMES, "stress", "groups")
            and not (key == "fibre" and "direction" in value)
        }
        rest = {key: value for key, value in data.items() if key not in groups}
        return rest | {"groups": groups} if groups else data

    @property
    def is_linear(self) -> bool:
        """Leaving its groups aside."""
        return self.stress is None and is_zero(self.beta)

    def has(self, loss: str) -> bool:
        """Whether any region has this one of LOSSES."""
        return not all(is_zero(getattr(region, loss)) for region in self.regions().values())

    @property
    def has_own_law(self) -> bool:
        """Whether any region has the user's `stress`."""
        return any(region.stress is not None for region in self.regions().values())

    def regions(self) -> dict[str, "Material"]:
        """Each region's whole material by its dotted key, the default one first."""
        regions = {"material": self}
        for name, group in self.groups.items():
            changes = {key: getattr(group, key) for key in group.given(*GROUP_KEYS)}
            regions[f"material.{name}"] = self.model_copy(update=changes)
        return regions


class StrainLimiting(Material):
    """stress = modulus * strain / (1 - (beta |strain|)^gamma)^(1/gamma)."""

    beta: Value
