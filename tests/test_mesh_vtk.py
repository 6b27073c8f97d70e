"""Files that VTK itself writes, which are those that ParaView saves."""

import numpy as np
import pytest
from vtkmodules import vtkCommonCore as core
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOLegacy import vtkDataSetWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

import strainwave as sw
from mesh_helpers import built, cell_middles, grid, places, volumes

LEGACY = [(version, is_binary) for version in (42, 51) for is_binary in (False, True)]


def filled(kind, name, values, components=1):
    array = getattr(core, f"vtk{kind}Array")()
    array.SetName(name)
    array.SetNumberOfComponents(components)
    for value in values:
        array.InsertNextValue(value)
    return array


def scan(dim, kind="Int"):
    """3 by 2 cells of 0.5 by 2 by 3. The second along x, of the second row, has the label 1."""
    image = model.vtkImageData()
    image.SetDimensions(4, 3, dim - 1)
    image.SetSpacing(0.5, 2, 3)
    image.SetOrigin(1, 0, 0)
    image.GetCellData().SetScalars(filled(kind, "the phase", [0, 0, 0, 0, 1, 0]))
    return image


def unstructured(image):
    joiner = vtkAppendFilter()
    joiner.AddInputData(image)
    joiner.Update()
    return joiner.GetOutput()


def written(dataset, folder, way):
    path = folder / ("scan.vtu" if way == "xml" else "scan.vtk")
    writer = vtkXMLUnstructuredGridWriter() if way == "xml" else vtkDataSetWriter()
    if way != "xml":
        writer.SetFileVersion(way[0])
        writer.SetFileType(1 + way[1])
    writer.SetFileName(str(path))
    writer.SetInputData(dataset)
    writer.Write()
    return path


def assert_is_the_scan(path, dim):
    domain = built(file=path)
    assert volumes(domain) == pytest.approx([1 if dim == 2 else 3] * 6)
    assert places(cell_middles(domain, "1")) == places([(1.75, 3, 1.5)[:dim]])


@pytest.mark.parametrize("way", [*LEGACY, "xml"], ids=str)
@pytest.mark.parametrize("dim", [2, 3])
def test_pixels_and_voxels_are_cells(dim, way, tmp_path):
    assert_is_the_scan(written(unstructured(scan(dim)), tmp_path, way), dim)


@pytest.mark.parametrize("way", LEGACY, ids=str)
def test_labels_of_any_type_are_groups(way, tmp_path):
    kinds = "Bit SignedChar UnsignedChar Short UnsignedShort UnsignedInt Long UnsignedLong"
    for kind in [*kinds.split(), "LongLong", "UnsignedLongLong", "IdType", "Float", "Double"]:
        assert_is_the_scan(written(unstructured(scan(2, kind)), tmp_path, way), 2)


@pytest.mark.parametrize("way", LEGACY, ids=str)
def test_other_arrays_are_passed_over(way, tmp_path):
    dataset = unstructured(scan(2))
    dataset.GetFieldData().AddArray(filled("String", "notes", ["two words", "", "x" * 300]))
    normals = filled("Float", "normals", [0, 0, 1] * 12, components=3)
    normals.SetComponentName(1, "up")
    normals.GetRange(-1)  # This makes VTK write METADATA.
    dataset.GetPointData().SetNormals(normals)
    dataset.GetPointData().SetGlobalIds(filled("IdType", "ids", range(12)))
    dataset.GetCellData().SetTensors(filled("Double", "stress", [np.nan] * 36, components=6))
    dataset.GetCellData().AddArray(filled("String", "names", "abcdef"))
    assert_is_the_scan(written(dataset, tmp_path, way), 2)


@pytest.mark.parametrize("dim", [2, 3])
def test_structured_grids_are_meshes(dim, tmp_path):
    image = scan(dim)
    rectilinear, curvilinear = model.vtkRectilinearGrid(), model.vtkStructuredGrid()
    for axis, values in zip("XYZ", ([1, 1.5, 2, 2.5], [0, 2, 4], [0, 3][: dim - 1]), strict=True):
        getattr(rectilinear, f"Set{axis}Coordinates")(filled("Double", axis, values))
    curvilinear.SetPoints(unstructured(image).GetPoints())
    for dataset in (rectilinear, curvilinear):
        dataset.SetDimensions(4, 3, dim - 1)
        dataset.GetCellData().ShallowCopy(image.GetCellData())
    for dataset in (image, rectilinear, curvilinear):
        assert_is_the_scan(written(dataset, tmp_path, (51, True)), dim)


def test_polygons_are_cells_and_come_after_lines(tmp_path):
    (points, quads), surface = grid(2, 1), model.vtkPolyData()
    surface.SetPoints(core.vtkPoints())
    for x, y in points:
        surface.GetPoints().InsertNextPoint(x, y, 0)
    surface.Allocate()
    surface.InsertNextCell(model.VTK_LINE, 2, [0, 3])
    for quad in quads.tolist():
        surface.InsertNextCell(model.VTK_QUAD, 4, quad)
    surface.GetCellData().AddArray(filled("Int", "tag", [7, 8, 9]))
    domain = built(file=written(surface, tmp_path, (51, False)))
    assert cell_middles(domain, "9").tolist() == [[1.5, 0.5]]
    assert domain.facets_of("7").sum() == 1


@pytest.mark.parametrize("way", LEGACY, ids=str)
def test_a_file_that_ends_in_its_labels_is_refused(way, tmp_path):
    path = written(unstructured(scan(2)), tmp_path, way)
    path.write_bytes(path.read_bytes()[:-6])
    with pytest.raises(sw.CaseError, match="damaged or truncated"):
        built(file=path)
