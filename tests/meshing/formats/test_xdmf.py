"""XDMF files, spelt out or written by meshio or by the XDMF library inside VTK."""

import firedrake as fd
import h5py
import meshio
import numpy as np
import pytest
from sample_meshes import boundary_points, measure, read_text
from vtk_grids import block_of
from vtkmodules.vtkIOXdmf2 import vtkXdmfWriter

import firedrake_pf as pf
from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing import mesh_info, read_mesh

SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


def test_xdmf_with_a_companion_facet_file(tmp_path):
    meshio.write(tmp_path / "a b.xdmf", meshio.Mesh(SQUARE, [("triangle", [[0, 1, 2], [0, 2, 3]])]))
    tags = {"f": [np.array([5, 2**64 - 1], dtype=np.uint64)]}
    facets = meshio.Mesh(SQUARE, [("line", [[1, 2], [0, 1]])], cell_data=tags)
    meshio.write(tmp_path / "a b_facet_region.xdmf", facets)
    mesh = read_mesh(tmp_path / "a b.xdmf")
    assert list(mesh_info(mesh).boundaries) == ["5"]
    assert boundary_points(mesh, 5)[:, 0].tolist() == [1, 1]
    (tmp_path / "a b.h5").unlink()
    with pytest.raises(InputError, match=r"a b\.h5"):
        read_mesh(tmp_path / "a b.xdmf")


def test_xdmf_with_tags_in_a_second_grid(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"x": SQUARE, "cells": [[0, 1, 2, 3]], "facets": [[2, 3]], "tags": [[9]]})
    text = """<?xml version="1.0"?>
<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh" GridType="Uniform">
<Topology TopologyType="Quadrilateral">
<DataItem Dimensions="1 4" Format="HDF">a.h5:/cells</DataItem></Topology>
<Geometry GeometryType="XY">
<DataItem Dimensions="4 2" Format="HDF">a.h5:/x</DataItem></Geometry>
</Grid>
<Grid Name="facets" GridType="Uniform"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="PolyLine">
<DataItem Dimensions="1 2" Format="HDF">a.h5:/facets</DataItem></Topology>
<Attribute Name="t" Center="Cell">
<DataItem Dimensions="1 1" Format="HDF">a.h5:/tags</DataItem></Attribute>
</Grid></Domain></Xdmf>"""
    mesh = read_text(tmp_path / "a.xdmf", text, "utf-8-sig")
    assert boundary_points(mesh, 9)[:, 1].tolist() == [1, 1]


def square(path, **data):
    cells = [("triangle", [[0, 1, 2], [0, 2, 3]])]
    meshio.write(
        path, meshio.Mesh(SQUARE, cells, cell_data={k: [np.array(v)] for k, v in data.items()})
    )
    return path


def test_a_file_of_tags_may_have_any_name(tmp_path):
    facets = meshio.Mesh(SQUARE, [("line", [[1, 2]])], cell_data={"f": [[5]]})
    meshio.write(tmp_path / "edges.xdmf", facets)
    with pytest.raises(InputError, match=r"tag_files.*a_facets\.xdmf"):
        mesh_info(read_mesh(square(tmp_path / "a.xdmf"))).boundary_ids(5)
    assert measure(read_mesh(tmp_path / "a.xdmf", tag_files=tmp_path / "edges.xdmf"), fd.ds, 5) == 1


@pytest.mark.parametrize("name", ["a.xdmf", "a.vtu"])
def test_data_are_not_taken_for_tags(tmp_path, name):
    path = square(tmp_path / name, rank=[1, 1], phase=[1, 2], stress=[0.5, 1.5])
    with pytest.raises(InputError, match=r"'rank'.*'phase'.*Name one with tags"):
        mesh_info(read_mesh(path)).region_ids(1)
    assert measure(read_mesh(path, tags="phase"), fd.dx, 1) == 0.5
    with pytest.raises(InputError, match="tags must be one of"):
        read_mesh(path, tags="stress")
    with pytest.raises(InputError, match="'damage' are not integers"):
        mesh_info(read_mesh(square(path, damage=[1.0, 0.0]))).region_ids(1)
    assert measure(read_mesh(path, tags="damage"), fd.dx, 1) == 0.5


def test_two_sets_of_facet_tags_are_not_merged(tmp_path):
    for ending, edge in (("facets", [0, 1]), ("boundaries", [2, 3])):
        tags = meshio.Mesh(SQUARE, [("line", [edge])], cell_data={"f": [[1]]})
        meshio.write(tmp_path / f"a_{ending}.xdmf", tags)
    with pytest.raises(InputError, match="several sets of tags"):
        mesh_info(read_mesh(square(tmp_path / "a.xdmf"))).boundary_ids(1)
    mesh = read_mesh(tmp_path / "a.xdmf", tags="a_boundaries.xdmf")
    assert boundary_points(mesh, 1)[:, 1].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("flat", "axes"), [(0, "x is its y.*y is its z"), (1, "x is its x.*y is its z")]
)
def test_a_flat_mesh_in_another_plane_is_turned_and_says_so(tmp_path, flat, axes):
    points = np.insert(SQUARE * [3, 1], flat, 7.0, axis=1)
    meshio.write(tmp_path / "a.xdmf", meshio.Mesh(points, [("quad", [[0, 1, 2, 3]])]))
    with pytest.warns(pf.StudyWarning, match=axes):
        mesh = read_mesh(tmp_path / "a.xdmf")
    assert mesh.coordinates.dat.data_ro.max(0).tolist() == [3, 1]


def test_a_field_in_time_on_the_mesh_of_an_earlier_grid(tmp_path):
    """As DOLFINx writes a mesh, its tags and then a function."""

    def item(shape, values):
        return f'<DataItem Dimensions="{shape}" Format="XML">{values}</DataItem>'

    def read(pointer):
        step = f"""<Grid Name="u" GridType="Uniform"><xi:include xpointer="xpointer({pointer})"/>
<Time Value="0"/><Attribute Name="u" Center="Cell">{item("2 1", "0.5 1.5")}</Attribute></Grid>"""
        text = f"""<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh" GridType="Uniform">
<Topology TopologyType="Triangle" NodesPerElement="3">{item("2 3", "0 1 2 0 2 3")}</Topology>
<Geometry GeometryType="XY">{item("4 2", "0 0 3 0 3 1 0 1")}</Geometry></Grid>
<Grid Name="facets" GridType="Uniform"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="PolyLine" NodesPerElement="2">{item("1 2", "2 3")}</Topology>
<Attribute Name="facets" Center="Cell">{item("1 1", "9")}</Attribute></Grid>
<Grid Name="u" GridType="Collection" CollectionType="Temporal">{step * 2}</Grid></Domain></Xdmf>"""
        return read_text(tmp_path / "a.xdmf", text)

    mesh = read("/Xdmf/Domain/Grid[@GridType='Uniform'][1]/*[self::Topology or self::Geometry]")
    assert (measure(mesh, fd.dx), measure(mesh, fd.ds, 9)) == (3, 3)
    with pytest.raises(InputError, match=r"reference .* is not understood"):
        read("//Grid[contains(@Name, 'mesh')]/Topology")


def test_an_inclusion_brings_all_the_grids_that_it_selects(tmp_path):
    halves = "".join(
        f'<Grid><Geometry Type="XY"><DataItem>0 0 3 0 3 1 0 1</DataItem></Geometry>'
        f'<Topology Type="Triangle"><DataItem>{nodes}</DataItem></Topology></Grid>'
        for nodes in ("0 1 2", "0 2 3")
    )
    (tmp_path / "b.xdmf").write_text(f"<Xdmf><Domain>{halves}</Domain></Xdmf>")
    text = """<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>
<xi:include href="b.xdmf" xpointer="xpointer(//Xdmf/Domain/Grid)"/></Domain></Xdmf>"""
    assert measure(read_text(tmp_path / "a.xdmf", text), fd.dx) == 3


@pytest.mark.parametrize("name", ["QUAD", "WEDGE", "TETRA"])
def test_xdmf_that_its_own_library_writes(tmp_path, name):
    writer = vtkXdmfWriter()
    writer.SetInputData(block_of(name))
    writer.SetFileName(str(tmp_path / "a.xmf"))
    writer.Write()
    mesh = read_mesh(tmp_path / "a.xmf")
    assert (measure(mesh, fd.dx, 1), measure(mesh, fd.dx, 2)) == (2, 4)
