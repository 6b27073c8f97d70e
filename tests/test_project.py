"""The docs, examples and templates run, and the project's files agree with each other."""

import ast
import contextlib
import graphlib
import re
import runpy
import shlex
import sys
import tomllib

import pytest

import strainwave as sw
from helpers import ROOT, TABLES, command, succeed

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
LAYERS = ["version", "errors", "environment", "parallel", "arrays", "text", "signals", "meshfiles"]
LAYERS += ["case", "riemann", "templates"]
LAYERS += ["interrupts"]
LAYERS += ["assembly", "mesh", "data", "newton", "problem", "measure", "fracture", "adapt"]
LAYERS += ["stepping", "simulation"]
LAYERS += ["api", "output", "plots", "runner", "studies", "commands", "cli", "__main__"]
EXAMPLES = {
    "impact": ([], "largest strain 0.78"),
    "compare_schemes": (["figure.png"], "hht at speed 0.3: 1.50\nstable at speed 0.3: 1.00"),
    "crack_showcase": (["figure.png", "1"], "strain-limiting: largest strain 0.88"),
    "error_against_time": (["figure.png", "1"], "degree 3: error 7."),
}


def each(paths, *slow):
    return [pytest.param(p, id=p.stem, marks=[pytest.mark.slow] * (p.stem in slow)) for p in paths]


@pytest.mark.parametrize(
    "page",
    each(
        (p for p in PAGES if "```" in p.read_text()), "tutorial", "fitting", "studies", "fracture"
    ),
)
def test_every_snippet_runs(page, tmp_path):
    with contextlib.chdir(tmp_path):
        for name, language, code in BLOCK.findall(page.read_text()):
            if language == "toml":
                (tmp_path / name).write_text(code)
            elif language == "python":
                (tmp_path / "snippet.py").write_text(code)
                runpy.run_path("snippet.py")
            else:
                for line in code.replace("\\\n", "").splitlines():
                    program, *arguments = shlex.split(line.removeprefix("scripts/with-env"))
                    result = command(*arguments)
                    assert (program, result.status) == ("strainwave", 0), result.err


@pytest.mark.parametrize("path", each(sorted(ROOT.glob("examples/*.py")), "error_against_time"))
def test_every_example_runs(path, tmp_path, monkeypatch, capsys):
    arguments, expected = EXAMPLES[path.stem]
    monkeypatch.setattr(sys, "argv", [str(path), *arguments])
    with contextlib.chdir(tmp_path):
        runpy.run_path(str(path))
    assert expected in capsys.readouterr().out


COARSE = ["time.end=2e-5", "mesh.cells=[60, 24]", "fracture.length=4e-3"]
GALLERY = {
    "paper": ([], "example 2, l2"),
    "tone_burst": ([], "error is 0."),
    "viscous_front": ([], "error is 0."),
    "point_force": (["time.end=0.3", "mesh.cells=16"], "error is"),
    "griffith": (["mesh.cells=[36, 12]", "time.step=0.75"], "runs by t = 1.5"),
    "miehe": (["adapt.levels=0", "time.step=0.25"], "shear: the peak is 0."),
    "kalthoff": (["mesh.cells=24", "fracture.length=8e-3", "material.toughness=4e4"], "leaves at"),
    "borden": (COARSE, "of Rayleigh's speed"),
    "limited_crack": ([*COARSE, "output.frames=11"], "beta 4000"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", GALLERY)
def test_every_picture_of_the_gallery_is_drawn(name, tmp_path):
    (changes, expected), script = GALLERY[name], f"examples/gallery/{name}.py"
    assert expected in succeed(tmp_path / "figure.png", *changes, program=[ROOT / script]).out
    assert (tmp_path / "figure.png").exists()
    assert script in (ROOT / "docs" / "gallery.md").read_text()


def test_every_key_and_public_name_is_documented():
    pages = ("case", "meshes", "signals", "solids", "fracture", "python")
    text = "".join((ROOT / "docs" / f"{page}.md").read_text() for page in pages)
    words = set(re.findall(r"\w+", " ".join(re.findall("`(.+?)`", text))))
    assert {key for table in TABLES for key in table.model_fields} - words == set()
    assert {name for name in sw.__all__ if getattr(sw, name)} - words == set()


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")


def test_imports_flow_one_way():
    for path in ROOT.glob("forms/*/*.py"):
        assert not {name[0] for name in imports(path)} & {"strainwave", "dolfinx", "petsc4py"}
    package = ROOT / "app" / "strainwave"
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        layer = LAYERS.index(path.relative_to(package).parts[0].removesuffix(".py"))
        used = [name[1] for name in imports(path) if name[0] == "strainwave" and name[1:]]
        assert all(LAYERS.index(name) <= layer for name in used), path


def test_no_modules_import_each_other():
    sources = ROOT / "app", ROOT / "forms"
    graph = {
        ".".join(path.relative_to(source).with_suffix("").parts).removesuffix(".__init__"): {
            ".".join(name) for name in imports(path)
        }
        for source in sources
        for path in source.rglob("*.py")
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(graph)


def test_conda_and_docker_have_the_dependencies_and_not_the_wheel():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda, docker = ((ROOT / name).read_text() for name in ("environment.yml", "Dockerfile"))
    assert all(f"- {need}\n" in conda.replace("-base", "") for need in project["dependencies"])
    assert not re.search(
        r"^[^#\n]*(wheels|dolfinx-solver|requirements)", conda + docker, re.MULTILINE
    )
    assert f"version: {sw.__version__}\n" in (ROOT / "CITATION.cff").read_text()
