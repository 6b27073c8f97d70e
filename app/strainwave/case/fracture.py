"""The [fracture] table."""

import contextlib
import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from strainwave.case.fields import BadKey, OneOrMore, Pair, Positive, Table, Value


class Fracture(Table):
    """Cracks that start and grow, as a phase field. The material needs a `toughness`."""

    length: Positive
    model: Literal["AT1", "AT2"] = "AT1"
    split: Literal["volumetric", "spectral", "none"] = "volumetric"
    cracks: Annotated[tuple[tuple[Pair, Pair], ...], Field(max_length=10_000)] = ()
    damage: Value = 0.0
    intact: Annotated[tuple[str, ...], OneOrMore] = ()

    @field_validator("cracks", mode="before")
    @classmethod
    def _is_a_list(cls, value: Any) -> Any:
        with contextlib.suppress(TypeError, LookupError):
            if isinstance(value[0][0], int | float):
                raise ValueError("is a list of segments, even for one: [[[x0, y0], [x1, y1]]].")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        for start, end in self.cracks:
            if math.dist(start, end) < 1e-60:
                raise BadKey("cracks", f"a crack starts and ends at {list(start)}. Lengthen it.")
        return self
