"""Waves, shocks and cracks in strain-limiting solids.

The names below are the whole public API. They load on first use, so that `strainwave --help`
does not wait for DOLFINx.
"""

import importlib
from typing import TYPE_CHECKING, Any

from strainwave.version import __version__ as __version__

if TYPE_CHECKING:
    from strainwave.api import State, simulate, solve
    from strainwave.case.conditions import (
        Absorbing,
        Acceleration,
        Displacement,
        Exact,
        Initial,
        Load,
        PointLoad,
        Pressure,
        Traction,
        Velocity,
    )
    from strainwave.case.fracture import Fracture
    from strainwave.case.load import load_case
    from strainwave.case.material import Fibre, Material, StrainLimiting
    from strainwave.case.mesh import Box, Interval, Mesh, Rectangle
    from strainwave.case.model import Case
    from strainwave.case.settings import Adapt, JIntegral, Line, Output, Solver, Time
    from strainwave.case.signal import Signal
    from strainwave.errors import CaseError, OutputError, SolveError, StrainwaveError
    from strainwave.riemann import solve_riemann
    from strainwave.runner import run
    from strainwave.studies.fit import fit
    from strainwave.studies.sweep import sweep

__all__ = [
    "Absorbing",
    "Acceleration",
    "Adapt",
    "Box",
    "Case",
    "CaseError",
    "Displacement",
    "Exact",
    "Fibre",
    "Fracture",
    "Initial",
    "Interval",
    "JIntegral",
    "Line",
    "Load",
    "Material",
    "Mesh",
    "Output",
    "OutputError",
    "PointLoad",
    "Pressure",
    "Rectangle",
    "Signal",
    "SolveError",
    "Solver",
    "State",
    "StrainLimiting",
    "StrainwaveError",
    "Time",
    "Traction",
    "Velocity",
    "fit",
    "load_case",
    "run",
    "simulate",
    "solve",
    "solve_riemann",
    "sweep",
]

_HOMES = {
    "load_case": "case.load",
    "solve_riemann": "riemann",
    "run": "runner",
    "fit": "studies.fit",
    "sweep": "studies.sweep",
    "Case": "case.model",
    "Fracture": "case.fracture",
    "Signal": "case.signal",
    **dict.fromkeys(("Fibre", "Material", "StrainLimiting"), "case.material"),
    **dict.fromkeys(("Adapt", "JIntegral", "Line", "Output", "Solver", "Time"), "case.settings"),
    **dict.fromkeys(("Box", "Interval", "Mesh", "Rectangle"), "case.mesh"),
    **dict.fromkeys(("State", "simulate", "solve"), "api"),
    **dict.fromkeys(("CaseError", "OutputError", "SolveError", "StrainwaveError"), "errors"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'strainwave' has no attribute {name!r}")
    home = _HOMES.get(name, "case.conditions")
    if home.startswith(("api", "runner", "studies")):
        environment = importlib.import_module("strainwave.environment")
        environment.require_dolfinx()
        environment.warn_of_mismatched_launch()
    return getattr(importlib.import_module(f"strainwave.{home}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
