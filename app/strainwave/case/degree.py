"""The default degree: whoever made a second-order mesh wants quadratic elements."""

from typing import Any

from strainwave.case.mesh import Mesh
from strainwave.case.tables import Tables


def with_default_degree(case: Tables) -> Mesh:
    """The case's mesh. Its degree does not count as given, so a variant chooses its own."""
    mesh = case.mesh
    if mesh.given("degree"):
        return mesh
    is_explicit = case.time is not None and case.time.scheme == "explicit"
    # Quadratic triangles and tetrahedra have no lumped mass.
    degree = 1 if is_explicit and mesh.geometry.has_simplices else min(mesh.geometry.order, 2)
    if degree == mesh.degree:
        return mesh
    mesh = mesh.model_copy(update={"degree": degree})
    mesh.model_fields_set.remove("degree")
    return mesh


def began_at_degree_1(case: Tables, record: dict[str, Any]) -> bool:
    """Whether the run with this record has degree 1, where the case now defaults to 2.

    Up to release 1.1.0, the default was 1 on every mesh.
    """
    stored = record.get("case", {}).get("mesh", {}).get("degree")
    return stored == 1 and case.mesh.degree > 1 and not case.mesh.given("degree")
