"""Miehe's tension test in PhaseFieldX 0.4.1, with its history solver and no split.

Usage: python baseline_phasefieldx.py MESH STEPS
It prints the seconds taken after the imports, and the peak force.
"""

import sys
import time
import types

from mpi4py import MPI

import basix.ufl
import meshio
import numpy as np
from dolfinx import fem, mesh

sys.modules.setdefault("scifem", types.ModuleType("scifem"))  # This solver does not use it.

from phasefieldx.Element.Phase_Field_Fracture.Input import Input
from phasefieldx.Element.Phase_Field_Fracture.solver.solver_history import solve

began, data, steps = time.perf_counter(), meshio.read(sys.argv[1]), int(sys.argv[2])
element = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
square = mesh.create_mesh(MPI.COMM_WORLD, data.cells_dict["triangle"], element, data.points[:, :2])
space, lift = fem.functionspace(square, element), fem.Constant(square, np.zeros(2))
held = [
    fem.dirichletbc(
        value, fem.locate_dofs_geometrical(space, lambda x, y=y: np.isclose(x[1], y)), space
    )
    for value, y in ((lift, 1), (np.zeros(2), 0))
]


def move_top(_: object, step: float) -> tuple[float, float, float]:
    lift.value[1] = 1e-4 * min(step, 50) + 1e-5 * max(step - 50, 0)
    return 0.0, lift.value[1], 0.0


options = Input(210.0, 0.3, 2.7e-3, 0.015, irreversibility="miehe", save_solution_vtu=False)
damage = fem.functionspace(square, ("Lagrange", 1))
solve(
    options,
    square,
    steps + 1,
    space,
    damage,
    held,
    [],
    move_top,
    bcs_list_u_names=["top", "bottom"],
    stagger_error_tol=1e-4,  # As ours. Its default, 1e-8, takes longer.
)
forces = np.loadtxt("results/bottom.reaction")[:, 2]
print(time.perf_counter() - began, np.abs(forces).max())
