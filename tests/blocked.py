"""Checks of assembly on blocked spaces, which run on any number of ranks."""

import itertools

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc

from strainwave.assembly.assembler import Assembler
from strainwave.assembly.matrix import Matrix
from strainwave.assembly.reference import _jit_options
from strainwave.mesh.partition import partitioner_for
from strainwave_forms.laws import StrainLimiting

COMM = MPI.COMM_WORLD


def jumbled_mesh(shape, cells):
    """Distorted cells that are turned every way, so neighbours disagree on edges and faces."""
    kind, random = getattr(mesh.CellType, shape), np.random.default_rng(0)
    dim = 2 if shape in ("triangle", "quadrilateral") else 3
    create = mesh.create_unit_square if dim == 2 else mesh.create_unit_cube
    plain = create(MPI.COMM_SELF, *[cells] * dim, kind).geometry
    x, corners = plain.x[:, :dim], plain.dofmaps[0].astype(np.int64)
    x = x + random.uniform(-0.1, 0.1, x.shape) / cells
    for cell in corners:
        if len(cell) == dim + 1:
            random.shuffle(cell)
        else:
            box = cell.reshape([2] * dim).transpose(random.permutation(dim))
            cell[:] = np.flip(box, random.integers(dim)).flatten()
    element = ufl.Mesh(basix.ufl.element("Lagrange", shape, 1, shape=(dim,)))
    if COMM.rank:
        x, corners = x[:0], corners[:0]
    return mesh.create_mesh(COMM, corners, element, x, partitioner_for(COMM, corners, shape))


class Solid:
    """A strain-limiting solid. A field of any other size than the mesh's has a plain gradient."""

    def __init__(self, shape, degree, size, cells, fast=True):
        self.mesh = jumbled_mesh(shape, cells)
        self.space = fem.functionspace(self.mesh, ("Lagrange", degree, (size,)))
        self.u, self.test = fem.Function(self.space), ufl.TestFunction(self.space)
        self.assembler = Assembler(self.mesh, fast)
        self.modulus, beta, gamma = map(self.assembler.constant, (2.0, 0.5, 1.5))
        self.law = StrainLimiting(self.modulus, beta, gamma)
        self.dx = ufl.dx(degree=max(2 * degree - 2, 2 * (shape in ("quadrilateral", "hexahedron"))))
        stress = self.law.stress(self.strain(self.u))
        self.residual = ufl.inner(stress, self.strain(self.test)) * self.dx

    def strain(self, u):
        gradient = ufl.grad(u)
        rows, columns = gradient.ufl_shape
        return ufl.sym(gradient) if rows == columns else gradient

    def boundary(self):
        """Rows of (cell, local facet)."""
        topology = self.mesh.topology
        topology.create_connectivity(topology.dim - 1, topology.dim)
        facets, kind = mesh.exterior_facet_indices(topology), fem.IntegralType.exterior_facet
        return fem.compute_integration_domains(kind, topology, facets).reshape(-1, 2)

    def matrix(self, fixed=None):
        fixed = np.zeros(len(self.u.x.array), dtype=bool) if fixed is None else fixed
        return Matrix(self.space, fixed, COMM)


def compiled_by_dolfinx(form):
    with _jit_options() as options:
        options["jit_options"]["cffi_extra_compile_args"] = ["-O0"]
        return fem.form(form, jit_comm=MPI.COMM_SELF, **options)


def compare_with_dolfinx(shape, degree, size, cells=3, fast=True):
    solid = Solid(shape, degree, size, cells if degree < 3 else 2, fast)
    u, test, assembler = solid.u, solid.test, solid.assembler
    random, fixed = np.random.default_rng(COMM.rank), fem.Function(solid.space)
    for function, size_of_values in ((u, 1e-3), (fixed, 1)):
        function.x.array[:] = size_of_values * random.uniform(-1, 1, len(u.x.array))
        function.x.scatter_forward()
    # Neither term is symmetric, so that a transposed block would show.
    inside = solid.residual + u[0].dx(0) * test[size - 1] * solid.dx
    outside = u[size - 1] * (1 + u[0]) * test[0] * ufl.FacetNormal(solid.mesh)[1]
    measures = assembler.measure(solid.boundary()), ufl.ds
    ours, theirs = (inside + outside * ds(degree=2 * degree) for ds in measures)

    vector, expected = fem.Function(solid.space).x, fem.assemble_vector(compiled_by_dolfinx(theirs))
    assembler.vector(ours)(vector.array)
    assert_close(vector.array, expected.array)

    matrix = solid.matrix(fixed.x.array > 0.6)
    assemble = assembler.matrix(ufl.derivative(ours, u), matrix)
    assemble()
    assemble()
    assert matrix.is_finite() and matrix.petsc.getBlockSize() == size
    expected = assemble_matrix(compiled_by_dolfinx(ufl.derivative(theirs, u)))
    expected.assemble()
    diagonal, free = expected.getDiagonal(), expected.createVecRight()
    assert_close(matrix.diagonal, diagonal.array)
    free.array[:] = fixed.x.array[: free.local_size] <= 0.6
    expected.diagonalScale(free, free)
    expected.setDiagonal(diagonal)
    rows = range(*expected.getOwnershipRange()), range(expected.size[1])
    assert_close(matrix.petsc.getValues(*rows), expected.getValues(*rows))


def assert_close(ours, theirs):
    scale = COMM.allreduce(np.abs(theirs).max(initial=0), MPI.MAX)
    assert scale > 0
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12 * scale)


def rigid_motions(space, like):
    x = space.tabulate_dof_coordinates()[: like.local_size // 3]
    axes, basis = np.eye(3), []
    for motion in itertools.chain((axis + 0 * x for axis in axes), (np.cross(a, x) for a in axes)):
        basis.append(vector := like.duplicate())
        vector.array[:] = motion.ravel()
        for earlier in basis[:-1]:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
    return PETSc.NullSpace().create(vectors=basis, comm=COMM)


def iterations_to_solve(options):
    """Recover a known displacement of a cube that is clamped on one side, and has a roller."""
    solid = Solid("tetrahedron", 1, 3, cells=8)
    x = solid.space.tabulate_dof_coordinates()
    matrix = solid.matrix(((x[:, :1] < 0.05) | ((x[:, 1:2] < 0.05) & [False, True, False])).ravel())
    solid.assembler.matrix(ufl.derivative(solid.residual, solid.u), matrix)()
    assert matrix.is_finite()
    known, forces = matrix.petsc.createVecs()
    known.array[:] = np.sin(3 * x).ravel()[: known.local_size]
    matrix.petsc.mult(known, forces)
    matrix.petsc.setNearNullSpace(rigid_motions(solid.space, known))
    ksp, found = PETSc.KSP().create(COMM), known.duplicate()
    ksp.setOperators(matrix.petsc)
    ksp.setType(options["ksp_type"])
    ksp.getPC().setType(options["pc_type"])
    if solver := options.get("pc_factor_mat_solver_type"):
        ksp.getPC().setFactorSolverType(solver)
    ksp.setTolerances(rtol=1e-10)
    ksp.solve(forces, found)
    np.testing.assert_allclose(found.array, known.array, atol=1e-7)
    # The solver must notice new values, which PETSc has not been handed.
    solid.modulus.value = 4.0
    solid.assembler.matrix(ufl.derivative(solid.residual, solid.u), matrix)()
    assert matrix.is_finite()
    ksp.solve(forces, found)
    np.testing.assert_allclose(found.array, known.array / 2, atol=1e-7)
    iterations = ksp.getIterationNumber()
    ksp.destroy()
    return iterations
