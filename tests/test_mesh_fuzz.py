"""Whatever a mesh file holds, it gives a sound domain or a short CaseError.

For a long run: pytest tests/test_mesh_fuzz.py --hypothesis-profile long --timeout 0
"""

import re

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import strainwave as sw
from helpers import DATA
from mesh_helpers import MESHES, built, grid, volumes

WORDS = ["", "0", "1", "2", "3", "7", "-1", "0.5", "1e308", "nan", "99999999999", "9" * 30, "x"]
WORDS += ['"', ",", "*", "$", "\n", "<", "\0"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.fixture(scope="module")
def samples(folder):
    """The suffix and the content of a file of each kind."""
    points, quads = grid(2, 1)
    cells = [("quad", quads), ("line", [[0, 3], [2, 5]])]
    mesh = meshio.Mesh(np.pad(points, [(0, 0), (0, 1)]), cells, cell_data={"tag": [[1, 2], [1, 2]]})
    ways = {"a.vtu": {}, "b.vtu": {"binary": False}, "c.vtk": {"binary": False}, "d.meshb": {}}
    ways |= {"e.xdmf": {}, "f.xdmf": {"data_format": "XML"}}
    for name, options in ways.items():
        mesh.write(folder / name, **options)
    paths = [*(folder / name for name in ways), DATA / "annulus-22-quads.msh"]
    paths += sorted(DATA.glob("faults/physics/*.vtk"))
    for pattern in ("m0[368]*.[mx]*", "plate*", "brick*.msh", "*.inp"):
        paths += sorted(MESHES.glob(pattern))
    return [(path.suffix, path.read_bytes()) for path in paths]


def assert_sound_or_refused(path, content):
    path.write_bytes(content)
    try:
        domain = built(file=path)
    except sw.CaseError as error:
        assert str(error).startswith("mesh.file: ")
        assert len(str(error)) < 1000
    else:
        assert (volumes(domain) > 0).all()


@given(st.data())
def test_changed_words(folder, samples, data):
    suffix, content = data.draw(st.sampled_from(samples))
    words = re.split(rb'([\s,"<>=]+)', content)
    for _ in range(data.draw(st.integers(1, 3))):
        place = 2 * data.draw(st.integers(0, len(words) // 2))
        words[place] = data.draw(st.sampled_from([*map(str.encode, WORDS), *words[::2]]))
    assert_sound_or_refused(folder / f"input{suffix}", b"".join(words))


@given(st.data(), st.integers(0, 9) | st.just(10**6), st.binary(max_size=6))
def test_changed_bytes(folder, samples, data, removed, inserted):
    suffix, content = data.draw(st.sampled_from(samples))
    place = data.draw(st.integers(0, len(content)))
    end = place + (removed or len(inserted))
    assert_sound_or_refused(folder / f"input{suffix}", content[:place] + inserted + content[end:])


@given(st.data())
def test_moved_lines(folder, samples, data):
    suffix, content = data.draw(st.sampled_from(samples))
    lines = content.split(b"\n")
    source, target = (data.draw(st.integers(0, len(lines) - 1)) for _ in range(2))
    lines.insert(target, lines[source] if data.draw(st.booleans()) else lines.pop(source))
    assert_sound_or_refused(folder / f"input{suffix}", b"\n".join(lines))
