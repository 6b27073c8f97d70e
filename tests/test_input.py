"""Bad input gets one clear error."""

import math
import resource

import numpy as np
import pytest

import strainwave as sw
from helpers import CASES, command, spawn
from strainwave.case.formula import FUNCTIONS, parse


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("impact", ["mesh.cels=3"], "mesh.cels: unknown key. Did you mean 'cells'"),
        ("impact", ["tiem.end=3"], "Did you mean 'time'"),
        (
            "impact",
            ["boundary.rihgt.traction=1"],
            "boundary.rihgt: no such boundary. Did you mean 'right'",
        ),
        ("impact", ["load.body=sin(y)"], "load.body: unknown symbol 'y'"),
        ("impact", ["load.body=sine(x)"], "Did you mean 'sin'"),
        ("impact", ["load.body=__import__('os').getcwd()"], "load.body: a formula may hold only"),
        ("impact", ["load.body=9^9^9^9"], "load.body: ^ is not finite"),
        ("impact", ["load.body=" + "sin(" * 50 + "x" + ")" * 50], "nests deeper"),
        ("impact", ["load.body=x" + "+x" * 1500], "longer than"),
        ("impact", ["load.body=log(-x)"], "load.body: is NaN"),
        ("impact", ["load.body=sqrt(0.01 - t)"], "load.body: is NaN"),
        ("impact", ["material.beta=nan"], "material.beta: must be a finite number"),
        ("impact", ["material.beta=-1"], "material.beta: must be 0 (linear) or positive"),
        ("impact", ["material.beta=true"], "material.beta: must be a number"),
        ("impact", ["material.gamma=0"], "material.gamma: must be greater than"),
        ("impact", ["material.density=x - 0.5"], "material.density: must be positive"),
        ("impact", ["material.modulus=1 + t"], "material.modulus: unknown symbol 't'"),
        ("impact", ["material.stress=strain"], "material.beta: has no effect"),
        ("impact", ["material.stress=beta + strain"], "material.stress: must be 0 at zero strain"),
        ("impact", ["material.stress=beta*strain^3"], "material.stress: must be rising"),
        ("impact", ["material.stress=strain + beta*strain^1.5"], "in compression too"),
        ("impact", ["solver.petsc.ksp_type=nonsense"], "PETSc refused"),
        ("impact", ["time.scheme=hht", "time.alpha=-0.1"], "-0.1 is our 0.1"),
        ("impact", ["time.scheme=hht", "time.alpha=0.9"], "0.9 is our 0.1"),
        ("impact", ["time.alpha=0.1"], "time.alpha: has no effect"),
        ("impact", ["time.scheme=newmark"], "time.scheme: must be 'stable', 'hht' or 'explicit'"),
        ("impact", ["time.end="], "time.end: this key is required"),
        ("impact", ["time.end=1e9"], "time.end: waves at this speed need"),
        ("impact", ["time.step=1e-12"], "time.step: gives over 1e8 steps"),
        ("impact", ["parameters.unused=1"], "parameters.unused: has no effect"),
        ("impact", ["parameters.pi=3"], "parameters.pi: formulas already use"),
        ("impact", ["boundary.right.traction=1"], "boundary.right: give exactly one"),
        ("impact", ["boundary.right.where=x < 0"], "boundary.right.where: holds at no"),
        ("impact", ["boundary.all.traction=1"], "boundary.all: overlaps"),
        ("impact", ["boundary.left.displacement=0.1"], "away from initial.displacement"),
        ("impact", ["boundary.right.velocity=sqrt(0.2 - t)"], "boundary.right.velocity: is NaN"),
        (
            "impact",
            ["output.probes.far=[1.001]"],
            "output.probes.far: the point [1.001] is outside",
        ),
        ("impact", ["output.probes.flat=[0, 0]"], "needs 1 coordinate"),
        ("impact", ['output.probes={"=cmd()"=[0]}'], "a name is"),
        ("impact", ['output.probes={"../up"=[0]}'], "a name is"),
        ("impact", ["initial.displacement=x^2"], "x = 1, t = 0, which is 2 times the strain limit"),
        ("impact", ["initial.displacement=x"], "beta below 1"),
        ("impact", ["initial.displacement=where(x > 0.5, 0.1, 0)"], "strain limit"),
        ("impact", ["mesh.cells=1e10"], "mesh.cells: 1e+10 unknowns are past the limit"),
        ("impact", ["mesh.cells=2.5"], "mesh.cells: must be a whole number"),
        ("impact", ["mesh.interval=[1, 0]"], "mesh.interval: needs two or more"),
        ("impact", ["solver.petsc.snes_view=ascii:stolen"], "files are not allowed"),
        ("impact", ["format=2"], "Upgrade strainwave"),
        ("manufactured", ["material.beta=0.32"], "beta below 0.31"),
        ("manufactured", ["exact.displacement=20*x*t"], "t = 0.25, which is 1.25 times"),
        ("manufactured", ["load.body=1"], "load.body: has no effect"),
        ("strip-crack", ["boundary={top={traction=1}}"], "nothing is held"),
        ("strip-crack", ["time.end=1"], "time: has no effect"),
        ("strip-crack", ["boundary.left.absorbing=true"], "boundary.left.absorbing: has no effect"),
        ("strip-crack", ["mesh.crack=[[-4, 0.51], [0, 0.51]]"], "the nearest is 0.5"),
        ("strip-crack", ["mesh.crack=[[-4, 0.5], [0, 0.25]]"], "horizontal or vertical"),
        (
            "strip-crack",
            ["mesh.shape=quadrilateral", "adapt.levels=1"],
            "only intervals and triangles",
        ),
    ],
)
def test_mistakes_exit_2_before_anything_is_written(name, changes, words, tmp_path):
    arguments = [f"--set={change}" for change in changes]
    result = command("run", CASES / f"{name}.toml", "--out", tmp_path / "run", *arguments)
    assert result.status == 2
    assert words in result.err
    assert result.err.count("\n") == 1
    assert not (tmp_path / "run").exists()


def test_a_mesh_past_this_machines_memory_is_refused(monkeypatch):
    monkeypatch.setattr("strainwave.mesh.build._memory", lambda: 1e9)
    result = command("check", CASES / "speed-2d.toml", "--set=mesh.cells=3000")
    assert (result.status, "GB of memory" in result.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_a_mesh_past_a_ulimit_is_refused_at_once(limit, tmp_path):
    def run(cells):
        (path := tmp_path / "cube.toml").write_text(
            f"""analysis = "static"
            mesh = {{ box = [[0, 0, 0], [1, 1, 1]], cells = {cells} }}
            boundary.left.displacement = 0
            output = {{ plots = false, frames = 0 }}"""
        )
        arguments = "run", path, "--out", tmp_path / str(cells)
        return spawn(*arguments, preexec_fn=lambda: resource.setrlimit(limit, (2**31, 2**31)))

    result = run(80)
    assert (result.status, "ulimit leaves" in result.err) == (2, True)
    assert run(20).status == 0


def test_python_tables_raise_the_same_errors():
    with pytest.raises(sw.CaseError, match=r"Time\.stpe: unknown key\. Did you mean 'step'"):
        sw.Time(end=1, stpe=0.1)
    with pytest.raises(sw.CaseError, match=r"^time\.end: a dynamic case needs it"):
        sw.Case(mesh=sw.Interval(0, 1, 2))


@pytest.mark.parametrize(
    "function",
    [lambda x, t: math.sin(t), lambda x, t: np.sin(t), lambda x, t: 1 if t < 1 else 0, lambda x: 1],
)
def test_python_functions_must_be_written_in_ufl(function):
    bar = sw.Case(mesh=sw.Interval(0, 1, 2), load={"body": function}, time={"end": 1})
    with pytest.raises(sw.CaseError, match=r"load\.body: .*ufl\.sin"):
        sw.solve(bar)


def test_a_change_may_leave_a_parameter_unused():
    assert sw.load_case(CASES / "layered-rod.toml", {"boundary.left.traction": 1}).parameters


def test_powers_precedence_and_logic():
    formulas = "-2^2", "2^3^2", "2^-1*4", "where(0 < a <= 3 and not a == 2, 5, 6)", "(a > 1)*7"
    assert [parse(formula, {"a": 3.0}) for formula in formulas] == [-4, 512, 2, 5, 7]


def test_every_function_means_the_same_with_and_without_symbols():
    calls = [
        f"{name}({', '.join(['{0}', '0.7', '0.2'][:count])})"
        for name, (count, _) in FUNCTIONS.items()
    ]
    formula = " + ".join(f"{weight}*{call}" for weight, call in enumerate(calls, start=2))
    formula = (
        formula.replace("acosh({0})", "acosh(1 + {0})") + " + asinh(-{0})*({0} < 0.5 or {0} > 1)"
    )
    initial = sw.Initial(velocity=formula.format("x"))
    bar = sw.Case(mesh=sw.Mesh(nodes=[0.3, 0.6]), initial=initial, time=sw.Time(end=1))
    expected = [parse(formula.format(x), {}) for x in (0.3, 0.6)]
    assert sorted(next(sw.simulate(bar)).v.x.array) == pytest.approx(sorted(expected), rel=1e-13)
