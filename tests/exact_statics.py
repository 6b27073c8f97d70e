"""Beams, tubes and holes with exact solutions, and a run's true error in the energy norm.

The solutions are the classical ones: Timoshenko's cantilever, Lamé's tube and Kirsch's hole.
Young's modulus is 1. A 3D body is a slab between rollers, and so is in plane strain.
"""

from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh

import strainwave as sw
from strainwave.assembly.assembler import Assembler


@dataclass
class Benchmark:
    case: sw.Case
    stress: Callable
    """From x and y, the exact stresses xx, yy, zz and xy."""


def vector(model, x, y, z=0):
    return [x, y, z] if model == "3d" else [x, y]


def static_case(model, table, poisson, boundary, parameters=None):
    if model == "3d":
        roller = {"displacement": ["free", "free", 0]}
        boundary = boundary | {"front": roller, "back": roller}
    return sw.Case(
        model=model,
        analysis="static",
        parameters=parameters or {},
        mesh=table,
        material={"poisson": poisson},
        boundary=boundary,
        output={"frames": 0, "plots": False},
    )


def with_stress_zz(model, poisson, xx, yy, xy):
    return xx, yy, (model != "plane-stress") * poisson * (xx + yy), xy


def beam(model, shape, degree, poisson, cells, length=10, driven=False):
    """A cantilever of depth 1 with a parabolic shear at its tip, or `driven` on all its sides."""
    in_plane_stress = model == "plane-stress"
    parameters = {
        "L": length,
        "nu": poisson if in_plane_stress else poisson / (1 - poisson),
        "k": 2 if in_plane_stress else 2 * (1 - poisson**2),
    }
    displacement = vector(
        model,
        "-k*y*((6*L - 3*x)*x + (2 + nu)*(y^2 - 0.25))",
        "k*(3*nu*y^2*(L - x) + (4 + 5*nu)*x/4 + (3*L - x)*x^2)",
    )
    boundary = {"right": {"traction": vector(model, 0, "1.5 - 6*y^2")}}
    for side in ("left", "right", "top", "bottom") if driven else ("left",):
        boundary[side] = {"displacement": displacement}
    if model == "3d":
        table = sw.Box([0, -0.5, 0], [length, 0.5, 1], [*cells, 1], shape=shape, degree=degree)
    else:
        table = sw.Rectangle([0, -0.5], [length, 0.5], cells, shape=shape, degree=degree)

    def stress(x, y):
        return with_stress_zz(model, poisson, -12 * (length - x) * y, 0 * x, 1.5 - 6 * y**2)

    return Benchmark(static_case(model, table, poisson, boundary, parameters), stress)


def quarter(shape, degree, cells, outer_radius):
    """A quarter of a body around a hole of radius 1. Its cells are curved at degree 2."""
    cell_type = getattr(mesh.CellType, shape)
    if shape in ("triangle", "quadrilateral"):
        unit = mesh.create_unit_square(MPI.COMM_SELF, *cells, cell_type)
    else:
        unit = mesh.create_unit_cube(MPI.COMM_SELF, *cells, 1, cell_type)
    dim = unit.topology.dim
    nodes = fem.functionspace(unit, ("Lagrange", degree))
    element = basix.ufl.element("Lagrange", shape, degree, shape=(dim,))
    points = nodes.tabulate_dof_coordinates()[:, :dim]
    body = mesh.create_mesh(MPI.COMM_SELF, nodes.dofmap.list.astype(np.int64), element, points)
    groups = {}
    for name, side in {"inner": 0, "outer": 1}.items():
        facets = mesh.locate_entities_boundary(body, dim - 1, lambda x, s=side: np.isclose(x[0], s))
        groups[name] = mesh.meshtags(body, dim - 1, np.sort(facets), 1), 1
    x = body.geometry.x
    angle = np.pi / 2 * x[:, 1]
    radius = outer_radius(angle) ** x[:, 0]
    x[:, 0] = radius * np.cos(angle)
    x[:, 1] = radius * np.sin(angle)
    return {"dolfinx": body, "groups": groups, "degree": degree}


def symmetry(model):
    return {
        "left": {"displacement": vector(model, 0, "free", "free")},
        "bottom": {"displacement": vector(model, "free", 0, "free")},
    }


def tube(model, shape, degree, poisson, cells, outer=3):
    """A pressure of 1 within radius 1. `cells` go through the wall, and then along or around it."""
    uniform = 1 / (outer**2 - 1)
    decaying = outer**2 * uniform
    if model == "axisymmetric":
        table = sw.Rectangle([1, 0], [outer, 1], cells, shape=shape, degree=degree)
        roller = {"displacement": ["free", 0]}
        boundary = {"left": {"pressure": 1}, "bottom": roller, "top": roller}

        def stress(r, _):
            radial = uniform - decaying / r**2
            return radial, 2 * poisson * uniform + 0 * r, 2 * uniform - radial, 0 * r

    else:
        table = quarter(shape, degree, cells, lambda angle: outer)
        boundary = symmetry(model) | {"inner": {"pressure": 1}}

        def stress(x, y):
            scale = decaying / (x**2 + y**2) ** 2
            split = scale * (x**2 - y**2)
            return with_stress_zz(
                model, poisson, uniform - split, uniform + split, -2 * scale * x * y
            )

    return Benchmark(static_case(model, table, poisson, boundary), stress)


def kirsch(x, y):
    """The stresses xx, yy and xy under a far tension of 1 along x. It takes arrays or UFL."""
    square = x**2 + y**2
    cos2 = (x**2 - y**2) / square
    sin2 = 2 * x * y / square
    cos4 = cos2**2 - sin2**2
    sin4 = 2 * sin2 * cos2
    return (
        1 - (1.5 * cos2 + cos4) / square + 1.5 * cos4 / square**2,
        -(0.5 * cos2 - cos4) / square - 1.5 * cos4 / square**2,
        -(0.5 * sin2 + sin4) / square + 1.5 * sin4 / square**2,
    )


def hole(model, shape, degree, poisson, cells, width=4):
    """A quarter of a square plate, with the infinite plate's tractions on its edges."""
    table = quarter(shape, degree, cells, lambda a: width / np.maximum(np.cos(a), np.sin(a)))

    def traction(first, second):
        def value(x, t):
            stress = kirsch(x[0], x[1])
            return ufl.as_vector(vector(model, stress[first], stress[second]))

        return {"traction": value}

    boundary = symmetry(model) | {"right": traction(0, 2), "top": traction(2, 1)}
    case = static_case(model, table, poisson, boundary)
    return Benchmark(case, lambda x, y: with_stress_zz(model, poisson, *kirsch(x, y)))


def true_error(benchmark, u):
    """||u - exact|| / ||exact||, by Hooke's law in NumPy."""
    case, body = benchmark.case, u.function_space.mesh
    poisson, dim = case.material.poisson, body.topology.dim
    assembler = Assembler(body)
    points, weights = assembler.quadrature(2 * case.mesh.degree + 4)
    x, gradient = ufl.SpatialCoordinate(body), ufl.grad(u)
    entries = [x[0], x[1], abs(ufl.JacobianDeterminant(body)), u[0]]
    entries += [gradient[index] for index in np.ndindex(dim, dim)]
    table = assembler.values(entries, points)()
    x, y, volume, radial = np.moveaxis(table[..., :4], -1, 0)

    strain = np.zeros((*x.shape, 3, 3))
    strain[..., :dim, :dim] = table[..., 4:].reshape(*x.shape, dim, dim)
    strain = (strain + strain.swapaxes(-1, -2)) / 2
    if case.model == "axisymmetric":
        strain[..., 2, 2] = radial / x
        volume = volume * x
    if case.model == "plane-stress":
        strain[..., 2, 2] = -poisson / (1 - poisson) * np.einsum("...ii", strain)
    swelling = np.einsum("...ii", strain)[..., None, None] * np.eye(3)
    computed = (strain + poisson / (1 - 2 * poisson) * swelling) / (1 + poisson)

    exact = np.zeros_like(strain)
    xx, yy, zz, xy = benchmark.stress(x, y)
    exact[..., 0, 0], exact[..., 1, 1], exact[..., 2, 2] = xx, yy, zz
    exact[..., 0, 1] = exact[..., 1, 0] = xy

    def energy(stress):
        trace = np.einsum("...ii", stress)
        density = (1 + poisson) * (stress**2).sum(axis=(-1, -2)) - poisson * trace**2
        return (volume * density @ weights).sum()

    return np.sqrt(energy(computed - exact) / energy(exact))
