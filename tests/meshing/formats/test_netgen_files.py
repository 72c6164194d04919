"""netgen's own files, and STEP geometries."""

import gzip
import math
import warnings

import firedrake as fd
import netgen.occ as occ
import numpy as np
import pytest
from sample_meshes import measure

import firedrake_pf as pf
from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing import fingerprint, mesh_info, read_mesh, refine_to_size


def holed(dim):
    if dim == 2:
        shape = occ.Rectangle(20, 10).Face() - occ.Circle((10, 5), 3).Face()
        shape.edges.Max(occ.X).name = "grip"
    else:
        shape = occ.Box((0, 0, 0), (20, 10, 4)) - occ.Cylinder((10, 5, -1), occ.Z, r=3, h=6)
        shape.faces.Max(occ.X).name = "grip"
    shape.name = "steel"
    return shape


@pytest.mark.parametrize("dim", [2, 3])
def test_netgen_vol(tmp_path, dim):
    source = occ.OCCGeometry(holed(dim), dim=dim).GenerateMesh(maxh=4, quad_dominated=dim == 2)
    source.Save(str(tmp_path / "a.vol"))
    data = (tmp_path / "a.vol").read_bytes()
    (tmp_path / "é a.vol.gz").write_bytes(gzip.compress(data))
    mesh = read_mesh(tmp_path / "a.vol")
    assert fingerprint(read_mesh(tmp_path / "é a.vol.gz")) == fingerprint(mesh)
    assert measure(mesh, fd.ds, "grip") == (10 if dim == 2 else 40)
    assert mesh_info(mesh).region_ids("steel") == (1,)
    (tmp_path / "a.vol").write_bytes(data[: data.index(b"endmesh") // 2])
    with pytest.raises(InputError, match="truncated"):
        read_mesh(tmp_path / "a.vol")


@pytest.mark.parametrize("dim", [2, 3])
def test_step_is_meshed_and_refinement_follows_its_bore(tmp_path, capfd, dim):
    path = tmp_path / "a.step"
    holed(dim).WriteStep(str(path))
    capfd.readouterr()
    coarse = read_mesh(path, size=4)
    assert capfd.readouterr() == ("", "")
    assert coarse.geometric_dimension == dim
    assert measure(coarse, fd.ds, "grip") == (10 if dim == 2 else 40)
    mesh, _ = refine_to_size(
        coarse, lambda x, h: (np.hypot(*(x[:, :2] - [7, 5]).T) < 2) & (h > 0.4)
    )
    assert np.hypot(*(mesh.coordinates.dat.data_ro[:, :2] - [10, 5]).T).min() > 3 - 1e-6
    volume = fd.assemble(fd.Constant(1.0) * fd.dx(domain=mesh))
    assert volume == pytest.approx((200 - 9 * math.pi) * (1 if dim == 2 else 4), rel=5e-3)
    for options, message in (({}, "size"), ({"size": 1e-3}, "max_cells")):
        with pytest.raises(InputError, match=message):
            read_mesh(path, **options)


@pytest.mark.parametrize("flat", [0, 1])
def test_a_flat_step_face_in_another_plane_is_turned(tmp_path, flat):
    corners = np.insert([[1.0, 2], [4, 2], [4, 3], [1, 3], [1, 2]], flat, 7.0, axis=1)
    outline = occ.MakePolygon([occ.Vertex(occ.Pnt(*corner)) for corner in corners])
    occ.Face(outline).WriteStep(str(tmp_path / "a.step"))
    with pytest.warns(pf.StudyWarning, match="y is its z"):
        points = read_mesh(tmp_path / "a.step", size=1).coordinates.dat.data_ro
    np.testing.assert_allclose([points.min(0), points.max(0)], [[1, 2], [4, 3]])


@pytest.mark.parametrize("order", [1, 2])
def test_netgens_exports_to_gmsh_and_abaqus(tmp_path, order):
    shape = occ.Box((0, 0, 0), (2, 1, 3))
    shape.faces.Max(occ.X).name = "grip"
    source = occ.OCCGeometry(shape).GenerateMesh(maxh=2)
    if order == 2:
        source.SecondOrder()
    source.Export(str(tmp_path / "a.msh"), "Gmsh2 Format")
    source.Export(str(tmp_path / "a.inp"), "Abaqus Format")
    (number,) = (face.bc for face in source.FaceDescriptors() if face.bcname == "grip")
    for name, grip in (("a.msh", number), ("a.inp", "grip")):
        mesh = read_mesh(tmp_path / name)
        assert (measure(mesh, fd.dx), measure(mesh, fd.ds, grip)) == (6, 3)


def step_of(path, **parts):
    for name, part in parts.items():
        part.name = name
    occ.Compound(list(parts.values())).WriteStep(str(path))
    return read_mesh(path, size=2)


@pytest.mark.parametrize("dim", [2, 3])
def test_overlapping_parts_are_fused_but_give_no_regions(tmp_path, dim):
    def bar(start, end):
        face = occ.MoveTo(start, 0).Rectangle(end - start, 1).Face()
        return face if dim == 2 else occ.Box((start, 0, 0), (end, 1, 1))

    with pytest.warns(pf.StudyWarning, match="overlap, by 25% of the body, and are fused"):
        mesh = step_of(tmp_path / "a.step", soft=bar(0, 3), hard=bar(2, 4))
    assert (measure(mesh, fd.dx), measure(mesh, fd.ds)) == (4, 10 if dim == 2 else 18)
    with pytest.raises(InputError, match=r"overlap.*which region"):
        mesh_info(mesh).region_ids("soft")
    with warnings.catch_warnings(action="error", category=pf.StudyWarning):
        mesh = step_of(tmp_path / "a.step", soft=bar(0, 3), hard=bar(3, 4))
    assert measure(mesh, fd.dx, "soft") == 3


def test_a_solid_inside_another_keeps_its_region_and_a_loose_face_is_told_of(tmp_path):
    outer, inner = occ.Box((0, 0, 0), (4, 4, 4)), occ.Box((1, 1, 1), (3, 3, 3))
    sheet = occ.MoveTo(5, 0).Rectangle(1, 1).Face()
    with pytest.warns(pf.StudyWarning, match=r"belong to no solid.*solids overlap"):
        mesh = step_of(tmp_path / "a.step", matrix=outer, grain=inner, sheet=sheet)
    assert (measure(mesh, fd.dx, "matrix"), measure(mesh, fd.dx, "grain")) == (56, 8)
