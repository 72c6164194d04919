"""Which nodes a name or a point means, and whether they hold the body. Also run on two ranks."""

import itertools
import warnings

import firedrake as fd
import numpy as np
import pytest
from sample_meshes import finer, made
from specimens import on_two_ranks, points_of
from uniform_states import INTACT, load

import firedrake_pf as pf
from firedrake_pf.meshing.base.elements import HEXAHEDRON, LINE, QUADRILATERAL, VERTEX
from firedrake_pf.meshing.base.info import Group

CLAMP = {"x": 0, "y": 0}


def nodes_on(mesh, *boundaries):
    clamp = dict.fromkeys("xyz"[: mesh.geometric_dimension], 0)
    held = [pf.Boundary(**place, displacement=clamp) for place in boundaries]
    problem = pf.Problem(mesh, pf.LinearElastic(E=1, nu=0), INTACT, boundaries=held)
    simulation = pf.Simulation(problem, pf.Loading([0, 1]))
    return {k: np.vstack(mesh.comm.allgather(x)) for k, x in simulation.boundary_nodes().items()}


@pytest.fixture(scope="module")
def slit():
    """Two arms, joined at the right. Nodes 3 and 9 coincide at the mouth."""
    points = [*((x, y) for y in range(3) for x in range(3)), (0, 1)]
    cells = [[0, 1, 4, 3], [1, 2, 5, 4], [9, 4, 7, 6], [4, 5, 8, 7]]
    mesh = made(
        points,
        (QUADRILATERAL, cells),
        (LINE, [[2, 5], [5, 8]], Group("end", 1)),
        (LINE, [[1, 4]], Group("seam", 2)),
        (VERTEX, [[0]], Group(None, 1)),
        (VERTEX, [[6]], Group(None, 2)),
        (VERTEX, [[9]], Group("upper", 5)),
        (VERTEX, [[3]], Group("lower", 6)),
    )
    return finer(mesh, 0.4)


def test_a_node_on_one_lip_of_a_slit_is_taken_alone(slit):
    def force(*lips):
        pulls = [pf.Boundary(lip, name="pull", displacement={"y": sign}) for lip, sign in lips]
        simulation = load(slit, [pf.Boundary("end", displacement=CLAMP), *pulls])[0]
        at_mouth = (points_of(simulation) == [0, 1]).all(1)
        opened = slit.comm.allgather(simulation.fields()["displacement"].dat.data_ro[at_mouth, 1])
        return sorted(np.concatenate(opened))

    assert force(("upper", 1), ("lower", -1)) == [-0.01, 0.01]
    other, pulled = force((5, 1))
    assert pulled == 0.01 and 0 < other < 0.005


def test_a_number_means_its_highest_dimension_and_an_inner_line_outlasts_refinement(slit):
    nodes = nodes_on(slit, {"on": 1}, {"on": 2})
    assert set(nodes["1"][:, 0]) == {2}
    assert set(nodes["2"][:, 0]) == {1} and len(nodes["2"]) > 2 and nodes["2"][:, 1].max() == 1
    with pytest.raises(pf.InputError, match="inside the body"):
        load(slit, [pf.Boundary("end", displacement=CLAMP), pf.Boundary("seam", pressure=1)])


def test_a_line_of_nodes_in_3d_holds_the_nodes_that_refinement_adds():
    points = list(itertools.product((0, 1), repeat=3))
    mesh = made(
        points,
        (HEXAHEDRON, [[0, 1, 3, 2, 4, 5, 7, 6]]),
        (VERTEX, [[0], [1]], Group("roller", of_nodes=True)),
        (VERTEX, [[6], [7]], Group("pins")),
    )
    nodes = nodes_on(finer(mesh, 0.3), {"on": "roller"}, {"on": "pins"})
    assert len(nodes["pins"]) == 2 and len(nodes["roller"]) > 2
    assert not nodes["roller"][:, :2].any()


@pytest.mark.parametrize("dim", [2, 3])
def test_a_point_gets_a_node_of_its_own(dim):
    mesh = (pf.rectangle if dim == 2 else pf.box)([0] * dim, [1] * dim, size=0.5)
    points = np.array([[0.13, 0, 0], [0.37, 1, 0.29], [0.61, 0.43, 0.77]])[:, :dim]
    with warnings.catch_warnings():
        warnings.simplefilter("error", pf.StudyWarning)
        nodes = nodes_on(mesh, *({"point": p, "name": str(i)} for i, p in enumerate(points)))
    np.testing.assert_allclose([nodes[str(i)][0] for i in range(3)], points, atol=1e-12)


def test_a_beam_on_points_between_nodes_obeys_the_lever_rule():
    supports = [
        pf.Boundary(point=[0.7, 0], name="pin", displacement=CLAMP),
        pf.Boundary(point=[5.2, 0], name="roller", displacement={"y": 0}),
        pf.Boundary(point=[2.2, 1], name="punch", displacement={"y": -1}),
    ]
    simulation, reactions = load(pf.rectangle([0, 0], [6, 1], size=0.45), supports)
    assert reactions["pin"][1] / reactions["roller"][1] == pytest.approx(2, rel=1e-6)
    assert fd.assemble(1 * fd.dx(domain=simulation.mesh)) == pytest.approx(6)


def test_a_point_outside_the_mesh_is_reported_with_its_distance():
    mesh = pf.rectangle([0, 0], [1, 1], size=0.5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        nodes_on(mesh, {"on": "left"}, {"point": [1.1, 0.3]})
    assert ["distance of 0.1 " in str(w.message) for w in caught] == [True] * (mesh.comm.rank == 0)


def two_squares(shift, shared=None):
    """Unit squares. The second's first corner is the first's corner `shared`, if given."""
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    return finer(
        made(
            np.vstack([square, square + shift]),
            (QUADRILATERAL, [[0, 1, 2, 3]], Group("base")),
            (QUADRILATERAL, [[shared or 4, 5, 6, 7]], Group("rider")),
            (LINE, [[0, 1]], Group("floor")),
            (LINE, [[6, 7]], Group("roof")),
        ),
        0.4,
    )


@pytest.mark.parametrize(
    ("shift", "shared", "roof", "held"),
    [
        ([0, 1], None, None, False),
        ([0, 1], None, {"y": 0}, False),
        ([0, 1], None, CLAMP, True),
        ([1, 1], 2, None, False),
        ([1, 1], 2, {"y": 0}, True),
    ],
    ids=["loose", "sliding", "held", "hinged", "hinged_and_propped"],
)
def test_every_piece_of_a_mesh_must_be_held(shift, shared, roof, held):
    mesh, supports = two_squares(shift, shared), [pf.Boundary("floor", displacement=CLAMP)]
    supports += [pf.Boundary("roof", displacement=roof)] if roof else []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if held:
            load(mesh, supports)
        else:
            with pytest.raises(pf.InputError, match=r"2 pieces.*'rider'.* is not held"):
                load(mesh, supports)
    assert any("2 pieces" in str(w.message) for w in caught) == (held and mesh.comm.rank == 0)


@pytest.mark.verify
def test_all_of_this_on_two_ranks():
    others = ["-k", "not two_ranks", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)
