"""The names of the quantities that figures can show. Most are columns of probes.csv."""

from collections.abc import Sequence

from strainwave.case.fields import BadKey
from strainwave.errors import suggest
from strainwave_forms.reports import TENSOR_ENTRIES

KEY = "output.components"


def known_components(axes: str, static: bool, cracks: bool) -> list[str]:
    """`axes` are those of the model's displacement, so the scalar model has none."""
    suffixes = dict.fromkeys("u" if static else "uva", tuple(axes))
    suffixes |= dict.fromkeys(("strain", "stress"), TENSOR_ENTRIES[: 2 * len(axes)])
    entries = (f"{name}_{end}" for name, ends in suffixes.items() for end in ends)
    return [*suffixes, *entries] + ["damage"] * cracks


def default_components(axes: str, static: bool, is_revolved: bool, cracks: bool) -> list[str]:
    if cracks:
        return ["damage", "u", "strain", "stress"]
    if axes == "xy":
        third = "stress_zz" if is_revolved else "stress_xy"
        return ["u_x", "u_y", "strain", "stress_xx", "stress_yy", third]
    displacements = [f"u_{axis}" for axis in axes] or ["u"]
    return [*displacements, *([] if static else ["v"]), "strain", "stress"]


def check_components(names: Sequence[str], axes: str, static: bool, cracks: bool) -> None:
    known = known_components(axes, static, cracks)
    for index, name in enumerate(names):
        if name not in known:
            raise BadKey(KEY, f"this run has no {name[:80]!r}. {suggest(name, known)}")
        if name in names[:index]:
            raise BadKey(KEY, f"{name!r} is listed twice. Give it once.")
