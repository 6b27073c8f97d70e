"""Abaqus and CalculiX files as people type them, and elements that are no part of the body."""

import pytest

import strainwave as sw
from helpers import DATA, command, table
from mesh_helpers import built, cell_middles, facet_middles, grid, places, saved

FAULTS = DATA / "faults"
STRIP = FAULTS / "physics/abbreviated.inp"
SKINNED = FAULTS / "lab/shells-on-solid.inp"


def changed(path, folder, *replacements):
    text = path.read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (folder / path.name).write_text(text)
    return folder / path.name


@pytest.mark.parametrize(
    ("name", "right", "warning"),
    [
        ("physics/abbreviated", 6, ""),
        ("physics/gmsh-binary", 2, ""),
        ("physics/voxels", 1.25, ""),
        ("lab/shell-edges", 0.5, ""),
        ("lab/shells-on-solid", 1.25, "has 4 S4R elements, which are left out of the body"),
        ("lab/clean-solid", 1.25, ""),
    ],
)
def test_files_give_the_right_displacement(name, right, warning, tmp_path, caplog):
    result = command("run", FAULTS / f"{name}.toml", "--out", tmp_path, "--set=output.plots=false")
    assert result.status == 0, result.err
    assert table(tmp_path / "probes.csv")["p.u"][-1] == pytest.approx(right, abs=1e-6)
    assert warning in caplog.text
    assert ("mesh.file" in caplog.text) == bool(warning)


def test_an_empty_group_is_named_and_no_version_is_blamed(tmp_path, caplog):
    result = command("run", FAULTS / "lab/empty-group-41.toml", "--out", tmp_path)
    assert result.status == 0
    assert "groups that are empty: plate." in caplog.text
    assert "msh41" not in caplog.text


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("*ELSET, ELSET=soft, GEN", "*els, e=soft, g"),
        ("*ELSET, ELSET=soft, GEN", "* El Set , EL SET = soft , GENE RATE"),
        ("soft, GEN", "soft,\n** why\n  generate"),
        ("GEN\n1, 3, 1", "GEN\n1, 2\n3"),
        ("*NODE, NSET=Nall", "*NOD, N=Nall, SYS=RECT"),
        ("*NODE,", "*NODES,"),
        ("*ELEMENT, TYPE=CPS4, ELSET=Eall", "*Elem, t=cps 4, els=Eall"),
        ("*NSET, NSET=tip", "*NS, NS=tip,"),
        ("*NSET, NSET=tip\n4, 8", "*SURF, NA=tip, TY=NO\n4\n8"),
        ("*NSET, NSET=tip\n4, 8", "*SURF, NA=tip, TY=ELEM\n3, S2"),
        ("*NSET, NSET=tip\n4, 8", "*INCL, INP=tip.txt"),
        ("*NSET, NSET=root", "*ELAS\n1, 0.3\n*NODE PRINT\nU\n*EL FILE\nS\n*NSET, NSET=root"),
    ],
)
def test_keywords_parameters_and_values_may_be_cut_short(old, new, tmp_path, caplog):
    (tmp_path / "tip.txt").write_text("*NSET, NSET=tip\n4, 8")
    domain = built(file=changed(STRIP, tmp_path, (old, new)))
    assert sorted(cell_middles(domain, "soft")[:, 0]) == [0.5, 1.5, 2.5]
    assert facet_middles(domain, "tip").tolist() == [[3, 0.5]]
    assert not caplog.records


def test_an_assembly_may_be_cut_short(tmp_path):
    words = ("*Instance, name=Plate-1, part=", "*Inst, n=Plate-1, p="), ("End Part", "End P")
    words += ("End Instance", "End Inst"), ("instance=", "ins="), ("internal", "int")
    domain = built(file=changed(DATA / "meshes/assembly.inp", tmp_path, *words))
    assert places(facet_middles(domain, "Wall")) == places([(1, 0.5)])
    assert places(facet_middles(domain, "Loaded end")) == places([(3, 0.5)])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("*ELSET", "*EL", "EL could be ELEMENT or ELSET"),
        ("GEN", "IN", "IN could be INPUT or INSTANCE"),
        ("*NSET, NSET=tip", "*NGE", r"uses \*NGEN"),
        ("TYPE=CPS4, ", "", r"\*ELEMENT without TYPE="),
        ("*NSET, NSET=tip\n4, 8", "*SURFACE, NAME=tip\n3, S5", "face S5 of a CPS4 element"),
    ],
)
def test_a_line_that_is_unclear_is_refused(old, new, words, tmp_path):
    with pytest.raises(sw.CaseError, match=words):
        built(file=changed(STRIP, tmp_path, (old, new)))


def test_a_misspelt_parameter_of_a_set_gives_a_warning(tmp_path, caplog):
    built(file=changed(STRIP, tmp_path, ("GEN", "GENRATE")))
    assert "unknown parameter GENRATE" in caplog.text


@pytest.mark.parametrize(
    ("element", "face", "middle"),
    [
        ("S4", "S3", (0.5, 0)),
        ("S4R", "S4", (1, 0.5)),
        ("M3D4", "S5", (0.5, 1)),
        ("S4", "S6", (0, 0.5)),
        ("S4", "E1", (0.5, 0)),
        ("CPS4", "S1", (0.5, 0)),
        ("CPS4", "S3", (0.5, 1)),
        ("S4", "S1", None),
        ("S4", "SPOS", None),
        ("CPS4", "SN", None),
    ],
)
def test_faces_are_numbered_as_in_calculix(element, face, middle, tmp_path):
    (path := tmp_path / "square.inp").write_text(
        "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n"
        f"*ELEMENT, TYPE={element}\n1, 1, 2, 3, 4\n*SURFACE, NAME=base\n1, {face}\n"
    )
    if middle:
        assert places(facet_middles(built(file=path), "base")) == places([middle])
    else:
        with pytest.raises(sw.CaseError, match="a group of surfaces, but a boundary is made of"):
            built(file=path).facets_of("base")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("", None),
        ("*MEMBRANE SEC, ELS=skin", "4 S4R"),
        ("*ELEMENT, TYPE=T3D2, ELSET=bar\n21, 1, 5\n*SOLID SECTION, ELSET=bar", "1 T3D2"),
        ("*ELEMENT, TYPE=B31, ELSET=bar\n21, 1, 5\n*BEAM SECTION, ELSET=bar", "1 B31"),
        (
            "*ELEMENT, TYPE=MASS\n21, 5\n22, 6\n*ELEMENT, TYPE=SPRINGA\n23, 1, 9",
            "2 MASS, 1 SPRINGA",
        ),
        ("*SOLID SECTION, ELSET=soft", None),
    ],
)
def test_only_elements_that_carry_load_are_missed(more, words, tmp_path, caplog):
    built(
        file=changed(SKINNED, tmp_path, ("*SHELL SECTION, ELSET=skin, MATERIAL=steel\n0.1", more))
    )
    assert len(caplog.records) == bool(words)
    assert not words or f"has {words} elements, which are left out" in caplog.text


def test_a_strut_that_leaves_the_body_gives_a_warning_in_any_format(tmp_path, caplog):
    points, quads = grid(2, 1)
    built(file=saved(tmp_path / "strut.vtu", points, [("quad", quads[:1]), ("line", [[1, 2]])]))
    assert "1 line elements that reach beyond its 2D cells" in caplog.text
