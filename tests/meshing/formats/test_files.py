"""What holds for mesh files of every format: encodings, splitting, and refusals."""

import itertools

import firedrake as fd
import meshio
import numpy as np
import pytest
from sample_meshes import ABAQUS, GMSH_2, GMSH_4, measure, read_text

from firedrake_pf.core.errors import InputError, StudyWarning
from firedrake_pf.meshing import fingerprint, read_mesh


@pytest.mark.parametrize(
    ("name", "text"), [("a.msh", GMSH_4), ("a.INP", ABAQUS)], ids=["msh", "inp"]
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_people_save_them_equal_clean_ones(tmp_path, name, text, encoding):
    clean = read_text(tmp_path / name, text)
    saved = read_text(tmp_path / f"mon été {name}", text.replace("\n", "\r\n"), encoding)
    assert fingerprint(saved) == fingerprint(clean)


def test_coincident_nodes_of_a_slit_stay_apart(tmp_path):
    slit = GMSH_2.replace("9 5 5 5", "9 1 1 0").replace("2 0 2 5 60", "2 0 2 9 60")
    assert measure(read_text(tmp_path / "slit.msh", slit), fd.ds) == 8


def test_hanging_nodes_are_warned_of(tmp_path):
    """A square beside two half as high."""
    points = [(x, y, 0) for x in (0, 2, 3) for y in (0, 1, 2)]
    quads = [[0, 3, 5, 2], [3, 6, 7, 4], [4, 7, 8, 5]]
    meshio.write_points_cells(tmp_path / "tree.vtu", np.array(points, float), [("quad", quads)])
    with pytest.warns(StudyWarning, match=r"hanging nodes, as at \(2, 1\)"):
        read_mesh(tmp_path / "tree.vtu")


def test_a_concave_quadrilateral_is_cut_inside_itself(tmp_path):
    dart = GMSH_2.replace("\n4 0 1 0", "\n4 0.8 0.2 0")
    assert measure(read_text(tmp_path / "dart.msh", dart), fd.dx) == 1.2


def mixed_solid(seed):
    """Four unit cubes in a row: a hexahedron, six pyramids, two prisms and a hexahedron."""
    points = np.array([*itertools.product(range(5), (0, 1), (0, 1)), (1.5, 0.5, 0.5)], dtype=float)
    cube = np.array([0, 1, 3, 2, 4, 5, 7, 6])
    faces = [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]]
    blocks = [
        ("hexahedron", [cube, cube + 12]),
        ("pyramid", [[*(np.array(face) + 4), 20] for face in faces]),
        ("wedge", np.array([[0, 2, 4, 1, 3, 5], [2, 4, 6, 3, 5, 7]]) + 8),
        ("quad", [[16, 17, 19, 18]]),
    ]
    number = np.random.default_rng(seed).permutation(len(points))
    tags = [np.full(len(cells), i + 1) for i, (_, cells) in enumerate(blocks)]
    return meshio.Mesh(
        points[np.argsort(number)],
        [(kind, number[cells]) for kind, cells in blocks],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
    )


@pytest.mark.parametrize(
    ("seed", "name", "options"),
    [
        (0, "a.msh", {"file_format": "gmsh22", "binary": False}),
        (1, "a.msh", {"file_format": "gmsh22", "binary": True}),
        (2, "a.xdmf", {}),
        (3, "a.xdmf", {"data_format": "XML"}),
    ],
)
def test_mixed_solids_split_conformingly_in_any_numbering(tmp_path, seed, name, options):
    meshio.write(tmp_path / name, mixed_solid(seed), **options)
    mesh = read_mesh(tmp_path / name)
    assert [measure(mesh, fd.dx, i) for i in (1, 2, 3)] == [2, 1, 1]
    assert measure(mesh, fd.ds) == 18
    assert measure(mesh, fd.ds, 4) == 1


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.msh", "", "empty"),
        ("a.msh", "hello", "not a Gmsh mesh"),
        ("a.msh", GMSH_4[: GMSH_4.index("$Nodes")], "no 2D or 3D cells"),
        ("a.msh", GMSH_4[:-30], "truncated"),
        ("a.msh", GMSH_4.replace("7 2 5 60\n", ""), "damaged"),
        ("a.msh", GMSH_2.replace("8 2 0 2 5 60\n", ""), "damaged"),
        ("a.msh", GMSH_2.replace("3 2 0 0", "3 two 0 0"), "damaged"),
        ("a.msh", GMSH_2.replace("3 2 0 0", "3 nan 0 0"), "not finite"),
        ("a.msh", GMSH_2.replace("3 2 0 0", "3 1.5 0.5 0"), "degenerate"),
        ("a.msh", GMSH_2.replace("3 2 0 0", "3 1.2 0.8 0"), "overlap"),
        ("a.msh", GMSH_2.replace("3 2 0 0", "3 2 0 1"), "plane z = constant"),
        ("a.msh", GMSH_2.replace("2 5 60", "2 5 61"), "node 61"),
        ("a.msh", GMSH_4.replace("4.1 0 8", "4 0 8"), "save it as 4.1"),
        ("a.msh", "$NOD\n0\n$ENDNOD\n", "version 1"),
        ("a.inp", ABAQUS[: ABAQUS.index("3, 2, 6, 5")], "truncated"),
        ("a.inp", ABAQUS.replace("CPE4R", "CAX4"), "CAX4"),
        ("a.inp", ABAQUS + "*Tie, name=glue\nTop, Top\n", "TIE"),
        ("a.inp", ABAQUS.replace("_Top_S3, S3", "Lid, S3"), "set Lid"),
        ("a.inp", "4 1 0 0 0\n1 0 0 0\n", "not an Abaqus deck.*no .NODE.*avs"),
        ("a.xdmf", "<Xdmf><Domain>", "damaged"),
        ("a.vol", "endmesh", "no 2D or 3D cells"),
        ("a.stl", "solid", "must end in.*gmsh FILE"),
    ],
    ids=lambda value: value if len(value) < 25 else "text",
)
def test_bad_files_are_refused_by_name(tmp_path, capfd, name, text, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_text(tmp_path / name, text)
    assert capfd.readouterr() == ("", "")


def test_the_limit_and_a_needless_size_apply_to_files(tmp_path):
    for options, message in (({"max_cells": 3}, "max_cells = 3"), ({"size": 1}, "remove size")):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / "a.msh", GMSH_2, **options)


def test_warped_hexahedra_split_without_overlap(tmp_path):
    """All these cells have positive Jacobians, but one has no sound fan around its lowest node."""
    random = np.random.default_rng(0)
    points = np.array(list(itertools.product(range(7), repeat=3)), dtype=float)
    points += random.uniform(-0.28, 0.28, points.shape) * (points % 6 != 0)
    first = np.array(list(itertools.product(range(6), repeat=3))) @ [49, 7, 1]
    cells = first[:, None] + [0, 1, 8, 7, 49, 50, 57, 56]
    meshio.write(tmp_path / "a.xdmf", meshio.Mesh(points, [("hexahedron", cells)]))
    mesh = read_mesh(tmp_path / "a.xdmf")
    assert mesh.num_vertices() > len(points)
    assert (measure(mesh, fd.dx), measure(mesh, fd.ds)) == (216, 216)
