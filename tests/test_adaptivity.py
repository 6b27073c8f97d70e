"""Adaptive meshes: the forest, the transfer, and what they save."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl

import strainwave as sw
from helpers import case, imbalance, orders, series
from strainwave.adapt.transfer import Snapshot, Transfer
from strainwave.assembly import cache
from strainwave.mesh.build import build_domain
from strainwave.mesh.domain import domain_of
from strainwave.mesh.forest import Forest
from strainwave.mesh.leaves import depth
from strainwave.problem.boundary import with_parts
from strainwave.problem.problem import Problem
from test_shocks import errors, impact

CRACKED = sw.Rectangle((-1, -1), (1, 1), 4, crack=[(-1, 0), (0, 0)], degree=2)


def random_problems(table, seed, second_depths):
    """Problems on two meshes of one forest, with random fields on the first."""
    random = np.random.default_rng(seed)
    problem = sw.Case(mesh=table, boundary={"right": sw.Velocity(0)}, time={"end": 1})
    forest = Forest(with_parts(build_domain(table, MPI.COMM_WORLD), problem))
    leaves = forest.roots
    for _ in range(3):
        leaves = forest.grow(
            leaves.keys, depth(leaves.keys) + random.integers(0, 2, len(leaves.keys))
        )
    domain, old_leaves = forest.domain(leaves)
    old = Problem(problem, domain)
    for field in (old.u, old.a):
        field.x.array[:] = random.uniform(-1, 1, len(field.x.array))
    depths = np.maximum(depth(leaves.keys) + random.choice(second_depths, len(leaves.keys)), 0)
    domain, new_leaves = forest.domain(forest.grow(leaves.keys, depths))
    new = Problem(problem, domain)
    return old, new, lambda: Transfer(Snapshot.of(old, old_leaves), new, new_leaves)


def integral(problem, integrand):
    return problem.assembler.scalar(integrand * ufl.dx(degree=6))()


@pytest.mark.parametrize("seed", range(4))
def test_refined_meshes_conform_and_keep_their_groups(seed):
    _, new, _ = random_problems(CRACKED, seed, [-2, 0, 3])
    domain = new.domain
    # A hanging node would show as a boundary that should not be there.
    assert sorted(domain.boundary.tolist()) == domain_of(domain.mesh, domain.comm).boundary.tolist()
    lengths = np.linalg.norm(np.diff(domain.boundary_corners(), axis=1), axis=2)
    measured = [lengths[domain.facet_groups[name]].sum() for name in ("all", "crack_top", "left")]
    assert measured == pytest.approx([10, 1, 2])


@pytest.mark.parametrize("table", [sw.Interval(0, 1, 5, degree=3), CRACKED], ids=["1D", "2D"])
def test_transfer_is_exact_on_pure_refinement(table):
    old, new, prepare = random_problems(table, 0, [0, 1, 2])
    transfer = prepare()
    transfer.interpolate(0.0)
    transfer.project()
    assert new.unknowns > old.unknowns
    before, after = (
        integral(p, p.u**2 + ufl.inner(ufl.grad(p.u), ufl.grad(p.u))) for p in (old, new)
    )
    assert after == pytest.approx(before, rel=1e-12)


@pytest.mark.parametrize("table", [sw.Interval(0, 1, 5, degree=3), CRACKED], ids=["1D", "2D"])
def test_coarsening_is_the_l2_projection_and_keeps_held_values(table):
    old, new, prepare = random_problems(table, 1, [-3, -2])
    transfer = prepare()
    transfer.interpolate(0.0)
    held = new.u.x.array[new.dirichlet.dofs]
    transfer.project()
    assert new.unknowns < old.unknowns
    assert (new.u.x.array[new.dirichlet.dofs] == held).all()
    # 1 - x is in both spaces and vanishes on the constraint, so the error is orthogonal to it.
    before, after = (integral(p, p.u * (1 - p.data.x[0])) for p in (old, new))
    assert after == pytest.approx(before, abs=1e-12)


def test_crack_faces_stay_apart():
    old, new, prepare = random_problems(CRACKED, 2, [-2, 0, 2])

    def on(problem, face):
        return np.flatnonzero(
            problem.nodes.on_facets(problem.domain.boundary[problem.domain.facet_groups[face]])
        )

    old.u.x.array[on(old, "crack_top")], old.u.x.array[on(old, "crack_bottom")] = 1, 0
    transfer = prepare()
    transfer.interpolate(0.0)
    away = new.space.tabulate_dof_coordinates()[:, 0] < -0.49
    for face, value in (("crack_top", 1), ("crack_bottom", 0)):
        dofs = on(new, face)
        assert new.u.x.array[dofs[away[dofs]]] == pytest.approx(value)


@pytest.mark.slow
def test_adaptivity_follows_the_shock_at_a_fifth_of_the_work():
    uniform, behind = impact(1, cells=3200)
    fine = sw.solve(uniform)
    states = list(sw.simulate(impact(1, cells=100, adapt__levels=5)[0]))
    assert errors(states[-1], behind)[0] <= 1.5 * errors(fine, behind)[0]
    assert series(states, "cells")[1:].sum() <= 3200 * fine.step / 5
    nodes = np.sort(states[-1].u.function_space.tabulate_dof_coordinates()[:, 0])
    assert np.diff(nodes)[nodes[1:] > 0.9] == pytest.approx(0.01)
    assert imbalance(states) < 1e-7


@pytest.mark.slow
def test_the_strain_bound_survives_remeshing_at_the_limit(monkeypatch):
    problem, behind = impact(10, cells=50, adapt__levels=3)
    sw.solve(problem)
    compiled = []
    monkeypatch.setattr(cache, "_compile", lambda *arguments: compiled.append(arguments))
    problem, _ = impact(10, cells=60, adapt__levels=3)
    states = list(sw.simulate(problem))
    assert len(set(series(states, "cells"))) > 5
    assert series(states, "max_strain").max() < 1
    assert errors(states[-1], behind)[1] < 0.3
    assert not compiled


@pytest.mark.slow
def test_a_projection_past_the_limit_falls_back(monkeypatch):
    def spoil(self):
        self._new.u.x.array[::2] += 1

    monkeypatch.setattr(Transfer, "project", spoil)
    problem, behind = impact(1, cells=100, adapt__levels=3)
    states = list(sw.simulate(problem))
    assert states[-1].cells < 0.6 * 800, "the cells behind the shock must have coarsened"
    assert errors(states[-1], behind)[0] < 2.5e-3


def pulsed_bar(pulse, end, cells=50, levels=4, **tables):
    boundary = {"left": sw.Displacement(0), "right": sw.Traction(pulse)}
    mesh, adapt = sw.Interval(0, 1, cells), sw.Adapt(levels=levels)
    return sw.Case(mesh=mesh, boundary=boundary, time=sw.Time(end=end), adapt=adapt, **tables)


@pytest.mark.parametrize("centre", [0.02, 0.5, 0.507])
def test_a_short_pulse_is_resolved_however_late_it_comes(centre):
    pulse = f"where(abs(t - {centre}) < 0.01, cos(pi*(t - {centre})/0.02)^2, 0)"
    assert sw.solve(pulsed_bar(pulse, centre + 0.03)).work == pytest.approx(0.02 * 3 / 8, rel=0.01)


def test_a_preload_does_not_hide_a_small_wave():
    pulse = "0.1 + where(t < 0.05, 1e-3*sin(pi*t/0.05)^2, 0)"
    state = sw.solve(pulsed_bar(pulse, 0.3, initial=sw.Initial(displacement="static")))
    assert state.max_strain - 0.1 == pytest.approx(1e-3, rel=0.03)


def test_a_graded_bar_is_refined_in_statics():
    boundary = {"left": sw.Displacement(0), "right": sw.Traction(1)}
    tables = {"material": {"modulus": "1 + 9*x"}, "adapt": {"levels": 8}, "boundary": boundary}
    state = sw.solve(sw.Case(analysis="static", mesh=sw.Interval(0, 1, 10), **tables))
    assert state.u.x.array.max() == pytest.approx(np.log(10) / 9, rel=2e-4)


def test_a_preloaded_crack_stays_still():
    changes = {"analysis": "dynamic", "time__end": 0.1, "initial__displacement": "static"}
    state = sw.solve(
        case("strip-crack", mesh__cells=[16, 2], adapt={"levels": 2, "tolerance": 0.1}, **changes)
    )
    assert state.kinetic < 1e-20 * state.stored


def test_the_papers_nested_uniform_refinement():
    problem = case("manufactured", mesh__cells=4, adapt={"levels": 3, "strategy": "uniform"})
    states = list(sw.simulate(problem))
    assert list(series(states, "cells")[:5]) == [4, 8, 16, 32, 32]
    assert imbalance(states) < 1e-12


def test_the_strip_needs_a_fifth_of_the_unknowns():
    def solve(n, **changes):
        return sw.solve(case("strip-crack", mesh__cells=[8 * n, n], **changes))

    uniform = [solve(n) for n in (8, 16, 32)]
    adaptive = solve(2, adapt={"levels": 7, "tolerance": 0.05})
    # Conforming elements approach the least energy from above.
    assert orders(-np.diff(series(uniform, "stored")))[0] > 0.9
    assert adaptive.stored <= uniform[-1].stored
    assert len(adaptive.u.x.array) <= len(uniform[-1].u.x.array) / 5
    assert adaptive.max_strain < 1
