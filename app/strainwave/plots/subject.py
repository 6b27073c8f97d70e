"""What the figures of a run show, and what they call it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from strainwave.case.components import check_components, default_components
from strainwave.errors import CaseError
from strainwave_forms.models import MODELS

WORDS = {"u": "displacement", "v": "velocity", "a": "acceleration"}
WORDS |= {"strain": "strain", "stress": "stress"}
SYMBOLS = {"u": "u", "v": "v", "a": "a", "strain": r"\varepsilon", "stress": r"\sigma"}


@dataclass(frozen=True)
class Subject:
    axes: str
    """Those of the displacement. The scalar model has none."""
    is_static: bool
    has_inertia: bool
    is_revolved: bool
    has_cracks: bool
    components: Sequence[str]
    leading: str
    """The component that colours the deformed shape and the animation."""

    @classmethod
    def of(cls, case: dict[str, Any], components: Sequence[str] = ()) -> "Subject":
        """From a run's record of its case. `components` replace the case's own."""
        model, static = MODELS[case.get("model", "scalar")], case["analysis"] == "static"
        cracks = "fracture" in case
        chosen = components or case.get("output", {}).get("components", ())
        try:
            check_components(chosen, model.axes, static, cracks)
        except ValueError as error:
            raise CaseError(f"--components: {error}") from None
        is_slow = case["analysis"] != "dynamic"
        shown = chosen or default_components(model.axes, is_slow, model.has_axis, cracks)
        leading = chosen[0] if chosen else "damage" if cracks else "strain"
        return cls(model.axes, static, not is_slow, model.has_axis, cracks, shown, leading)

    def label(self, component: str, is_signed: bool = False) -> str:
        """`is_signed`: whether the scalar model's strain and stress are, as on a bar."""
        quantity, _, entry = component.partition("_")
        if not (word := WORDS.get(quantity)):
            return quantity
        if entry:
            entry = entry.replace("zz", r"\theta\theta") if self.is_revolved else entry
            return f"{word} ${SYMBOLS[quantity]}_{{{entry}}}$"
        if quantity in ("u", "v", "a"):
            return f"|{word}|" if self.axes else word
        return f"{word} measure" if self.axes else word if is_signed else f"|{word}|"
