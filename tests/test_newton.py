"""Newton's method alone, with no case."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

from strainwave.assembly.assembler import Assembler
from strainwave.assembly.matrix import Matrix
from strainwave.assembly.rules import gauss_rule
from strainwave.assembly.terminals import Field
from strainwave.newton.newton import Goal, Newton
from strainwave.newton.system import Equations, Workspace
from strainwave_forms.laws import StrainLimiting


@pytest.mark.parametrize("force", [0.1, 1000])
def test_a_bar_is_pulled_from_rest_to_any_stress(force):
    space = fem.functionspace(mesh.create_unit_interval(MPI.COMM_SELF, 5), ("Lagrange", 1))
    x, assembler = space.tabulate_dof_coordinates()[:, 0], Assembler(space.mesh)
    u, rest, test = Field(space), Field(space), ufl.TestFunction(space)
    law = StrainLimiting(assembler.constant(1.0), assembler.constant(1.0), 2)

    def residual(stress):
        return ufl.inner(stress, ufl.grad(test)) * ufl.dx(degree=0)

    equations = Equations(
        u,
        rest,
        law,
        ufl.grad(u),
        ufl.grad(rest),
        residual,
        gauss_rule(space.mesh.basix_cell(), 0),
        has_mass=False,
    )
    matrix = Matrix(space, x < 0.1, MPI.COMM_SELF)
    workspace = Workspace(
        MPI.COMM_SELF, assembler, matrix, np.flatnonzero(x < 0.1), lambda kept: kept
    )
    assert Newton(equations, workspace).solve(
        Goal(-force * (x > 0.9), lambda: force, 1.0, lambda: True)
    )
    assert u.x.array == pytest.approx(x * force / np.hypot(1, force), rel=1e-9)
