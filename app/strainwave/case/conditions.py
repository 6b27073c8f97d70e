"""The tables of a body's data: its boundaries, initial state, loads and exact solution."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from strainwave.case.fields import (
    Name,
    Point,
    Table,
    Value,
    Values,
)
from strainwave.case.signal import Drive, Drives

MOTIONS = ("displacement", "velocity", "acceleration")
CONDITIONS = (*MOTIONS, "traction", "pressure", "absorbing")


class Boundary(Table):
    """One condition on a named boundary, or on the part of it that `where` selects."""

    displacement: Drives | None = None
    velocity: Drives | None = None
    acceleration: Drives | None = None
    traction: Drives | None = None
    pressure: Drive | None = None
    absorbing: Literal[True] | None = None
    incident: Drives | None = None
    where: Value | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.absorbing:
            self.refuse("without absorbing = true", "incident")
        self.exactly_one(*CONDITIONS)
        return self

    @property
    def kind(self) -> str:
        return self.given(*CONDITIONS)[0]

    @property
    def value(self) -> Any:
        return getattr(self, self.kind)

    @property
    def holds(self) -> bool:
        return self.kind in MOTIONS


class Displacement(Boundary):
    """A prescribed displacement."""

    def __init__(self, value: Any, where: Any = None) -> None:
        super().__init__(displacement=value, where=where)


class Velocity(Boundary):
    """A prescribed velocity, from the initial displacement onwards."""

    def __init__(self, value: Any, where: Any = None) -> None:
        super().__init__(velocity=value, where=where)


class Acceleration(Boundary):
    """A prescribed acceleration, from the initial displacement and velocity onwards."""

    def __init__(self, value: Any, where: Any = None) -> None:
        super().__init__(acceleration=value, where=where)


class Traction(Boundary):
    """A prescribed stress . normal, which pushes towards positive displacement."""

    def __init__(self, value: Any, where: Any = None) -> None:
        super().__init__(traction=value, where=where)


class Pressure(Boundary):
    """The traction -pressure * normal."""

    def __init__(self, value: Any, where: Any = None) -> None:
        super().__init__(pressure=value, where=where)


class Absorbing(Boundary):
    """A boundary that lets waves leave. `incident` is the velocity of one that comes in."""

    def __init__(self, where: Any = None, incident: Any = None) -> None:
        super().__init__(absorbing=True, where=where, incident=incident)


class Initial(Table):
    """The state at t = 0."""

    displacement: Values = 0.0
    velocity: Values = 0.0
    method: Literal["interpolate", "project"] = "interpolate"
    acceleration: Literal["equilibrium", "exact"] = "equilibrium"

    @property
    def preloaded(self) -> bool:
        return isinstance(self.displacement, str) and self.displacement == "static"


class PointLoad(Table):
    """A concentrated force."""

    at: Point
    force: Drives


class Load(Table):
    """A force per volume, and concentrated forces by name."""

    body: Drives = 0.0
    points: Annotated[dict[Name, PointLoad], Field(max_length=10_000)] = {}


class Exact(Table):
    """A known solution, from which the load and all data are derived."""

    displacement: Values
