"""Materials, boundaries and units, against closed forms."""

import gc
import weakref

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

import strainwave as sw
from helpers import FIXED, by_x, case, imbalance, series, spawn, table

TITANIUM, STEEL = (4500 * 110e9) ** 0.5, (7850 * 200e9) ** 0.5
MICRO = 1e-6


def layered(folder, **changes):
    sw.run(case("layered-rod", **changes), folder)
    return table(folder / "probes.csv")


def peak(probes, name, start, end):
    stress = probes[f"{name}.stress"][(probes["t"] > start * MICRO) & (probes["t"] < end * MICRO)]
    return stress[np.abs(stress).argmax()]


def test_a_pulse_splits_by_the_impedances_and_leaves(tmp_path):
    probes = layered(tmp_path, material__beta=0)
    incident = peak(probes, "before", 0, 60)
    assert incident == pytest.approx(-4e8, rel=1e-3)
    transmitted = peak(probes, "after", 60, 110)
    assert transmitted / incident == pytest.approx(2 * STEEL / (STEEL + TITANIUM), rel=5e-3)
    reflected = peak(probes, "before", 60, 110)
    assert reflected / incident == pytest.approx((STEEL - TITANIUM) / (STEEL + TITANIUM), rel=5e-3)
    assert abs(peak(probes, "after", 115, 150) / transmitted) < 0.01


@pytest.mark.slow
def test_the_absorbing_end_takes_a_nonlinear_pulse(tmp_path):
    probes = layered(tmp_path)
    assert abs(peak(probes, "after", 115, 150) / peak(probes, "after", 60, 110)) < 0.02
    history = table(tmp_path / "history.csv")
    balance = history["kinetic"] + history["stored"] + history["dissipated"] - history["work"]
    assert np.ptp(balance) < 1e-8 * history["work"].max()


def test_millimetres_and_microseconds_give_the_same_run(tmp_path):
    si = layered(tmp_path / "si", mesh__cells=200)
    # With the kilogram, the unit of stress is 1e15 Pa and that of density 1e9 kg/m^3.
    scaled = layered(
        tmp_path / "mm",
        mesh={"interval": [0, 500], "cells": 200},
        parameters={"peak": 4e-7, "width": 20},
        material__density="where(x < 250, 4500e-9, 7850e-9)",
        material__modulus="where(x < 250, 110e-6, 200e-6)",
        time__end=150,
        output__probes={"before": [125], "after": [375]},
    )
    for column, unit in {
        "t": 1e-6,
        "after.u": 1e-3,
        "after.strain": 1,
        "before.stress": 1e15,
    }.items():
        assert np.abs(scaled[column] * unit - si[column]).max() < 1e-7 * np.abs(si[column]).max()


def test_a_linear_run_scales_down_to_an_amplitude_of_1e_minus_12(tmp_path):
    large = layered(tmp_path / "large", mesh__cells=200, material__beta=0)
    small = layered(tmp_path / "small", mesh__cells=200, material__beta=0, parameters__peak=4e-4)
    assert np.abs(small["after.u"] * 1e12 - large["after.u"]).max() < 1e-8 * large["after.u"].max()


@pytest.mark.parametrize("mesh", ["interval", "rectangle"])
@pytest.mark.parametrize("displacement", [0, "static"])
def test_tiny_units_give_the_same_strain(mesh, displacement):
    def strain(length, density, modulus):
        extent = [0, length] if mesh == "interval" else [[0, 0], [length, length]]
        problem = sw.Case(
            mesh={mesh: extent, "cells": 8},
            material=sw.Material(density=density, modulus=modulus, beta=1),
            initial=sw.Initial(displacement=displacement),
            boundary={"left": sw.Displacement(0), "right": sw.Traction(3 * modulus)},
            time=sw.Time(end=0.3 * length * (density / modulus) ** 0.5),
        )
        return sw.solve(problem).max_strain

    assert strain(1e-9, 1e-12, 1e-20) == pytest.approx(strain(1, 1, 1), rel=1e-9)


def test_a_jump_in_the_material_stays_sharp_on_uneven_nodes(tmp_path):
    problem = sw.Case(
        analysis="static",
        mesh=sw.Mesh(nodes=[0, 0.1, 0.5, 0.6, 1]),
        material=sw.Material(modulus="where(x <= 0.5, 1, 4)", beta="where(x < 0.5, 1, 0)"),
        boundary={"left": sw.Displacement(0), "right": sw.Traction(2)},
        output=sw.Output(probes={"interface": 0.5, "inside": 0.83}, plots=False),
    )
    sw.run(problem, tmp_path)
    soft, probes = 2 / 5**0.5, table(tmp_path / "probes.csv")
    assert table(tmp_path / "final.csv")["strain"] == pytest.approx([soft, soft, 0.5, 0.5])
    assert probes["interface.stress"] == pytest.approx([2])
    assert probes["inside.u"] == pytest.approx([0.5 * soft + 0.33 * 0.5])


@pytest.mark.parametrize("scheme", ["stable", "hht"])
def test_a_preloaded_body_stays_still(scheme):
    problem = sw.Case(
        mesh=sw.Interval(0, 1, 50),
        material=sw.StrainLimiting(beta=1),
        initial=sw.Initial(displacement="static"),
        load=sw.Load(body=3),
        boundary={"left": sw.Displacement(0.2), "right": sw.Traction(1)},
        time=sw.Time(end=1, scheme=scheme),
    )
    states = list(sw.simulate(problem))
    x, stress = by_x(states[-1].stress)
    assert stress == pytest.approx(4 - 3 * x)
    assert series(states, "kinetic").max() < 1e-20 * states[0].stored


def test_a_moving_boundary_starts_with_the_velocity_and_acceleration_of_its_data():
    boundary = {"left": sw.Displacement(0), "right": sw.Displacement("0.3*t + t^2")}
    start = next(
        sw.simulate(sw.Case(mesh=sw.Interval(0, 1, 8), boundary=boundary, time={"end": 1}))
    )
    assert (by_x(start.v)[1][-1], by_x(start.a)[1][-1]) == pytest.approx((0.3, 2))


def test_the_initial_acceleration_is_solved_for():
    falling = sw.Case(
        mesh=sw.Interval(0, 1, 8), material={"density": 2}, load={"body": -6}, time={"end": 1}
    )
    first, *_, last = states = list(sw.simulate(falling))
    assert first.a.x.array == pytest.approx(-3)
    assert last.u.x.array == pytest.approx(-1.5)
    assert imbalance(states) < 1e-10


@pytest.mark.parametrize("kind", ["displacement", "velocity", "traction"])
def test_a_signal_acts_as_its_formula(kind, tmp_path):
    (tmp_path / "ramp.csv").write_text("t,value\n0,0\n0.25,0.1\n1,0.1\n")

    def solve(value):
        boundary = {"left": sw.Displacement(0), "right": {kind: value}}
        time = sw.Time(end=0.5, step=1 / 64)
        return sw.solve(sw.Case(mesh=sw.Interval(0, 1, 50), boundary=boundary, time=time))

    measured, formula = (
        solve(sw.Signal(file=tmp_path / "ramp.csv")),
        solve("where(t <= 0.25, 0.4*t, 0.1)"),
    )
    assert measured.u.x.array == pytest.approx(formula.u.x.array, abs=1e-12)
    assert measured.work == pytest.approx(formula.work)


def test_short_loads_keep_their_impulse(tmp_path):
    def momentum(traction):
        boundary = {"right": sw.Traction(traction)}
        state = sw.solve(sw.Case(mesh=sw.Interval(0, 1, 100), boundary=boundary, time={"end": 0.5}))
        return np.trapezoid(*by_x(state.v)[::-1])

    (tmp_path / "spike.csv").write_text("0,0\n0.3,0\n0.30005,1\n0.3001,0\n1,0\n")
    assert momentum(sw.Signal(file=tmp_path / "spike.csv")) == pytest.approx(5e-5, rel=1e-9)
    assert momentum("exp(-((t - 0.303)/0.001)^2)") == pytest.approx(1e-3 * np.pi**0.5, rel=1e-3)


def test_energy_balances_with_every_kind_of_boundary_in_2d():
    problem = sw.Case(
        mesh=sw.Rectangle((0, 0), (1, 1), 10),
        material=sw.StrainLimiting(beta=1),
        load=sw.Load(body="sin(5*t)*x"),
        boundary={
            "left": sw.Velocity("0.4*cos(4*t)*y"),
            "top": sw.Absorbing(),
            "bottom": [sw.Traction(0.5, where="x > 0.5"), sw.Absorbing(where="x < 0.5")],
        },
        time=sw.Time(end=1),
    )
    assert imbalance(list(sw.simulate(problem))) < 1e-8


@pytest.mark.parametrize(
    "formula", ["-modulus*log(1 - beta*strain)/beta", "modulus*(exp(strain) - 1)"]
)
def test_own_laws_start_from_rest_in_2d(formula):
    material = {"stress": formula, "modulus": 2} | ({"beta": 1} if "beta" in formula else {})
    boundary = {"left": sw.Displacement(0), "right": sw.Traction(6)}
    plate = sw.Rectangle((0, 0), (1, 1), 3)
    state = sw.solve(sw.Case(analysis="static", mesh=plate, material=material, boundary=boundary))
    assert state.max_strain == pytest.approx(1 - np.exp(-3) if "log" in formula else np.log(4))


def test_own_mesh_expressions_and_law_from_python():
    domain = mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
    stiff = mesh.locate_entities(domain, 2, lambda x: x[0] > 0.49)
    tags = mesh.meshtags(domain, 2, stiff, np.full(len(stiff), 7, dtype=np.int32))
    pull = fem.Function(fem.functionspace(domain, ("Lagrange", 2)))
    pull.x.array[:] = 1
    problem = sw.Case(
        analysis="static",
        mesh=sw.Mesh(dolfinx=domain, groups={"stiff": (tags, 7)}),
        material=sw.Material(stress=lambda e: e + e**3, groups={"stiff": {"stress": "4*strain"}}),
        boundary={
            "left": sw.Displacement(lambda x, t: ufl.sin(x[0])),
            "right": sw.Traction(2 * pull * ufl.SpatialCoordinate(domain)[0]),
        },
    )
    state = sw.solve(problem)
    assert state.u.function_space.mesh is domain
    assert state.u.x.array.max() == pytest.approx(0.5 * 1 + 0.5 * 0.5)


def test_own_functions_reach_probes_and_own_constants_may_be_updated(tmp_path):
    domain = mesh.create_unit_interval(MPI.COMM_WORLD, 4)
    modulus, end = (
        fem.Function(fem.functionspace(domain, ("Lagrange", 1))),
        fem.Constant(domain, 0.0),
    )
    modulus.interpolate(lambda x: 1 + 4 * x[0])
    tables = {"mesh": sw.Mesh(dolfinx=domain), "material": sw.Material(modulus=modulus)}
    pulled = {"left": sw.Displacement(0), "right": sw.Traction(1)}
    output = sw.Output(probes={"p": 0.125}, plots=False)
    sw.run(sw.Case(analysis="static", boundary=pulled, output=output, **tables), tmp_path)
    assert table(tmp_path / "probes.csv")["p.stress"] == pytest.approx([1])
    for condition in (sw.Traction, sw.Displacement):
        end.value, states = 0.0, []
        for state in sw.simulate(
            sw.Case(boundary={"right": condition(end)}, time={"end": 1}, **tables)
        ):
            end.value = 0.1 * state.t
            states.append(state)
        assert states[-1].work > 1e-4
        assert imbalance(states) < 1e-9


def test_keeping_too_many_states_is_explained():
    script = """
import strainwave as sw
bar = sw.Case(analysis="static", mesh=sw.Interval(0, 1, 2), boundary={"left": sw.Displacement(1)})
from mpi4py import MPI
taken, kept = [MPI.COMM_SELF.Dup() for _ in range(1900)], []
for keep in [False] * 60 + [True] * 60:
    kept += [sw.solve(bar)] * keep
    print(len(kept))
"""
    if "MPICH" not in MPI.Get_library_version():
        pytest.skip("the limit of 2,048 communicators is MPICH's")
    result = spawn(program=("-c", script))
    assert "CaseError: too many meshes" in result.err
    assert result.out.split()[60] == "1"


def test_an_explicit_run_leaves_no_mesh_behind():
    """A fit makes hundreds of runs in one process."""
    state = sw.solve(case("gauged-bar", time__end=0.02, time__scheme="explicit"))
    mesh = weakref.ref(state.u.function_space.mesh)
    del state
    gc.collect()
    assert mesh() is None


def test_states_stay_valid_and_steps_land_on_frames():
    problem = sw.Case(
        mesh=sw.Interval(0, 1, 20),
        initial=sw.Initial(displacement="sin(pi*x)"),
        boundary=FIXED,
        time=sw.Time(end=1),
        output=sw.Output(frames=4),
    )
    states = list(sw.simulate(problem))
    assert (states[0].u.x.array.max(), states[-1].u.x.array.min()) == pytest.approx(
        (1, -1), abs=1e-3
    )
    assert all(np.abs(series(states, "t") - t).min() < 1e-15 for t in (1 / 3, 2 / 3, 1))


def test_a_tighter_tolerance_takes_smaller_steps():
    def steps(tolerance):
        return sw.solve(
            case("speed-1d", mesh__cells=16, time={"end": 0.1, "tolerance": tolerance})
        ).step

    assert steps(1e-7) > 1.3 * steps(1e-4)


def test_contradicting_initial_velocity_is_flagged(caplog):
    problem = sw.Case(
        mesh=sw.Interval(0, 1, 8), initial={"velocity": 1}, boundary=FIXED, time={"end": 1}
    )
    next(sw.simulate(problem))
    assert "boundary.left.displacement: initial.velocity differs" in caplog.text


@pytest.mark.parametrize("options", [{"ksp_type": "gmres", "pc_type": "ilu"}, {"pc_type": "gamg"}])
def test_petsc_options_pass_through_and_leave_no_trace(options, caplog):
    from petsc4py import PETSc

    expected = sw.solve(case("manufactured"))
    state = sw.solve(case("manufactured", solver={"petsc": options | {"ksp_typo": 1}}))
    assert state.stored == pytest.approx(expected.stored, rel=1e-9)
    assert [record.message[:21] for record in caplog.records] == ["solver.petsc.ksp_typo"]
    assert not [key for key in PETSc.Options().getAll() if key.startswith("strainwave")]


def test_ctrl_c_inside_newton_stays_a_keyboard_interrupt(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("strainwave.newton.newton.Newton._verdict", interrupt)
    with pytest.raises(KeyboardInterrupt):
        sw.solve(case("manufactured"))


def test_multigrid_gives_the_direct_solution(monkeypatch):
    expected = sw.solve(case("strip-crack", mesh__cells=[64, 8]))
    monkeypatch.setattr("strainwave.newton.linear.LARGEST_DIRECT", 0)
    assert sw.solve(case("strip-crack", mesh__cells=[64, 8])).stored == pytest.approx(
        expected.stored, rel=1e-10
    )
