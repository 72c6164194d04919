"""Abaqus decks."""

import firedrake as fd
import numpy as np
import pytest
from sample_meshes import ABAQUS, boundary_points, measure, read_text
from uniform_states import load

import firedrake_pf as pf
from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing import mesh_info


def test_abaqus_instances_sets_and_surfaces(tmp_path):
    mesh = read_text(tmp_path / "job.inp", ABAQUS)
    info = mesh_info(mesh)
    assert set(info.boundaries) == {"Côté bas", "Top"}
    assert set(info.regions) == {"Plate-1.Hard", "Plate-2.Hard"}
    assert sorted(boundary_points(mesh, "top").tolist()) == [[0, 1], [1, 1], [2, 1]]
    assert (measure(mesh, fd.ds, "côté bas"), measure(mesh, fd.dx, "plate-2.hard")) == (2, 1)
    assert measure(mesh, fd.dx) == 4
    assert np.allclose(info.points["Pin"], [[-1, 5]])


def test_abaqus_faces_of_a_quadratic_brick_in_an_included_file(tmp_path):
    cube = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    nodes = "".join(
        f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(cube + [(9, 9, 9)] * 12, 1)
    )
    (tmp_path / "the nodes.inp").write_text("*NODE\n" + nodes)
    deck = '*INCLUDE, INPUT="the nodes.inp"\n*ELEMENT, TYPE=C3D20R,\nELSET=all\n'
    deck += "1, " + ", ".join(map(str, range(1, 16))) + ",\n16, 17, 18, 19, 20\n"
    deck += "".join(f"*SURFACE, NAME=s{i}\nALL, S{i}\n" for i in range(1, 7))
    mesh = read_text(tmp_path / "brick.inp", deck + "*NSET, NSET=lid\n5, 6, 7, 8, 13, 14, 15, 16\n")
    for i, (axis, value) in enumerate([(2, 0), (2, 1), (1, 0), (0, 1), (1, 1), (0, 0)], 1):
        assert boundary_points(mesh, f"s{i}")[:, axis].tolist() == [value] * 4
    assert mesh_info(mesh).boundary_ids("lid") == mesh_info(mesh).boundary_ids("s2")


# A strip of three squares, one cell thick, and a point beside it.
STRIP = """*Node
1, 0, 0
2, 1, 0
3, 2, 0
4, 3, 0
5, 0, 1
6, 1, 1
7, 2, 1
8, 3, 1
20, 9, 9
21, 9, 8
*Element, type=CPS4, elset=first
1, 1, 2, 6, 5
*Element, type=CPS4, elset=others
2, 2, 3, 7, 6
3, 3, 4, 8, 7
*Nset, nset=near
1, 5
*Surface, name=left
1, S4
*Surface, name=right
3, S2
"""
PUNCH = "*Element, type=R2D2, elset=punch\n50, 20, 21\n*Surface, name=face\npunch, SPOS\n"


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ("*Contact Pair, interaction=glue, TIED\nleft, right", "CONTACT PAIR, TIED"),
        ("*Step\n*Contact Pair, interaction=rough\nleft, right\n*End Step", "CONTACT PAIR"),
        ("*Equa\n2\n1, 1, 1., 4, 1, -1.", "EQUA"),
        ("*MPC\nTIE, 1, 4", "MPC"),
        ("*Coupling, constraint name=c, ref node=20, surface=left\n*Kinematic", "COUPLING"),
        ("*Rigid Body, ref node=20, tie nset=near", "RIGID BODY"),
        ("*Embedded Element, host elset=first\n2", "EMBEDDED"),
        ("*Element, type=SPRINGA\n50, 1, 8", "SPRINGA"),
        ("*Element, type=T2D2, elset=bar\n50, 1, 2\n*Solid Section, elset=bar\n0.1", "bars"),
        ("*Solid Section, elset=first\n2.\n*Solid Section, elset=others\n,", "thicknesses"),
        ("*Imperfection, input=bumps", "IMPERFECTION"),
        ("*Element, type=CPS4, offset=4\n4, 1, 2, 6, 5", "OFFSET"),
        ("*Nset, nset=a, in\n1", "parameter IN "),
        ("*Node\n30, <width>, 0", "PARAMETER"),
        ("*Element, type=CPS3\n4, 1, 2, 6, 5", "element 4"),
        ("*Element, type=CPS3\n4, 1, , 6", "node 0"),
        ("*Include, input=strip.inp", "without end"),
        ("*Include, input=C:\\jobs\\absent.inp", "absent.inp"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_what_would_change_the_body_is_refused_by_name(tmp_path, more, named):
    with pytest.raises(InputError, match=named):
        read_text(tmp_path / "strip.inp", STRIP + more)


@pytest.mark.parametrize(
    "more",
    [
        PUNCH + "*Rigid Body, ref node=20, elset=punch\n*Contact Pair, interaction=a\nleft, face",
        "*Element, type=SPRING2, elset=soft\n50, 1, 20\n*Spring, elset=soft\n1, 1\n5.",
        "*Element, type=CONN2D2\n50, 20, 21\n*Element, type=ROTARYI\n51, 8",
        "*Solid Section, elset=first\n1.\n*Solid Section, elset=others\n,",
    ],
    ids=["punch", "spring", "connector", "sections"],
)
def test_what_is_no_part_of_the_body_is_left_out(tmp_path, more):
    mesh = read_text(tmp_path / "strip.inp", STRIP + more)
    assert (measure(mesh, fd.dx), measure(mesh, fd.ds)) == (3, 8)


def test_a_surface_without_a_face_takes_the_free_ones_and_a_union_takes_both(tmp_path):
    more = "*Surface, name=free\nfirst,\n*Surface, name=ends, combine=union\nleft, right"
    mesh = read_text(tmp_path / "strip.inp", STRIP + more)
    assert (measure(mesh, fd.ds, "free"), measure(mesh, fd.ds, "ends")) == (3, 2)
    assert not mesh_info(mesh).select("free").pieces


def test_a_node_set_takes_no_force_on_sides_that_it_merely_spans(tmp_path):
    mesh = read_text(tmp_path / "strip.inp", STRIP + "*Nset, nset=both, generate\n1, 8")
    boundaries = [pf.Boundary("near", displacement={"x": 0, "y": 0})]
    load(mesh, [*boundaries, pf.Boundary("near", name="pressed", pressure=1)])
    with pytest.raises(InputError, match=r"'both' is a set of nodes.*in doubt"):
        load(mesh, [*boundaries, pf.Boundary("both", pressure=1)])


def test_the_corners_of_a_quadratic_edge_are_not_the_edge(tmp_path):
    nodes = "1,0,0\n2,2,0\n3,0,2\n4,1,0\n5,1,1\n6,0,1"
    sets = "*Nset,nset=feet\n1,2\n*Nset,nset=base\n1,2,4\n*Nset,nset=odd\n3,4"
    deck = f"*Node\n{nodes}\n*Element,type=CPE6\n1,1,2,3,4,5,6\n{sets}"
    info = mesh_info(read_text(tmp_path / "a.inp", deck))
    assert list(info.boundaries) == ["base"]
    assert [pieces.dim for pieces in info.select("feet").pieces] == [0]
    with pytest.raises(InputError, match="middle of edges"):
        info.select("odd")


def test_a_parts_sets_may_name_the_part_as_their_instance_as_nepers_do(tmp_path):
    more = "*Elset, elset=elt2-S3, internal, instance={}\n2,\n*Surface, name=y1\nelt2-S3, S3\n"
    deck = f"*Part, name=tess\n{STRIP}{more}*End Part\n"
    mesh = read_text(tmp_path / "a.inp", deck.format("tess"))
    assert sorted(boundary_points(mesh, "y1").tolist()) == [[1, 1], [2, 1]]
    with pytest.raises(InputError, match="instance other before"):
        read_text(tmp_path / "a.inp", deck.format("other"))
