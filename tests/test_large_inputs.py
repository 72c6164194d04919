"""Traced lines and many features, against exact measures and brute force, and their limits."""

import firedrake as fd
import numpy as np
import pytest
from specimens import forces, grips, on_two_ranks, run

import firedrake_pf as pf
from firedrake_pf.case import meshes, reading
from firedrake_pf.core.neighbours import Balls
from firedrake_pf.meshing import fingerprint, mesh_info, refine_to_size
from firedrake_pf.meshing.geometry import layout
from firedrake_pf.meshing.geometry.outlines import Polygon
from firedrake_pf.problem.patches import Patches

SQUARE = ((0, 0), (1, 1))


def in_pixels(line, pixel):
    """A staircase through the pixels of a line."""
    places = np.round(line / pixel).repeat(2, axis=0)
    stairs = pixel * np.column_stack([places[1:, 0], places[:-1, 1]])
    return stairs[np.append(True, np.diff(stairs, axis=0).any(1))]


def wave(count, until=1.0):
    x = np.linspace(0, until, count)
    return np.column_stack([x, 0.4 + 0.2 * x + 0.06 * np.sin(7 * x)])


def distances(points, line):
    """From each point to each segment."""
    along, offsets = np.diff(line, axis=0), points[:, None] - line[:-1]
    shares = ((offsets * along).sum(2) / (along**2).sum(1)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * along, axis=2)


def area(mesh, region=None):
    ids = mesh_info(mesh).region_ids(region) if region else "everywhere"
    return fd.assemble(fd.Constant(1.0) * fd.dx(ids, domain=mesh))


def pulled(mesh, cracks):
    model = pf.LinearElastic(E=1, nu=0.2), pf.Fracture(1, 0.1)
    problem = pf.Problem(mesh, *model, boundaries=grips(), cracks=cracks)
    return run(problem, pf.Loading([0, 1e-3], max_step=1e-3))


def test_balls_of_very_different_sizes_touch():
    random = np.random.default_rng(0)
    centers, radii = random.random((300, 3)), 10 ** random.uniform(-4, -0.3, 300)
    touch = np.linalg.norm(centers[:100, None] - centers, axis=2) <= radii[:100, None] + radii
    pairs = Balls(centers, radii).pairs(centers[:100], radii[:100])
    np.testing.assert_array_equal(pairs, touch.nonzero())


def test_the_nearest_of_many_segments_is_found():
    random = np.random.default_rng(1)
    line = np.cumsum(random.normal(size=(200, 2)) * 10 ** random.uniform(-3, 0, (200, 1)), axis=0)
    points = np.vstack([line, random.uniform(line.min(0) - 2, line.max(0) + 2, (5000, 2))])
    found, nearest = Patches(pf.Crack(line).patches).nearest(points, tie=1e-12)
    every = distances(points, line)
    np.testing.assert_allclose(found, every.min(1), atol=1e-11)
    np.testing.assert_array_equal(nearest, (every <= every.min(1)[:, None] + 1e-12).argmax(1))


def test_the_nearest_of_many_polygons_is_found():
    random = np.random.default_rng(2)
    patches = [pf.Crack(random.random(3) + random.random((3, 3)) / 4).patches[0] for _ in range(50)]
    points = random.random((500, 3))
    every = [patch.distance(points) for patch in patches]
    np.testing.assert_allclose(Patches(patches).nearest(points, 0)[0], np.min(every, axis=0))


def test_a_traced_band_breaks_the_nodes_within_it():
    line, mesh = wave(400), fd.UnitSquareMesh(30, 30)
    model = pf.LinearElastic(E=1, nu=0.2), pf.Fracture(1, 0.1)
    held = [pf.Boundary(3, displacement={"x": 0, "y": 0}), pf.Boundary(4, displacement={"y": 1})]
    problem = pf.Problem(mesh, *model, boundaries=held, cracks=[pf.Crack(line, width=0.2)])
    simulation = pf.Simulation(problem, pf.Loading([0, 1]), pf.Settings(refine=False))
    points = mesh.coordinates.dat.data_ro
    broken = simulation.snapshot().functions["s"].dat.data_ro == 1
    # The band's ends are square.
    between = np.abs(points[:, 0] - 0.5) < 0.41
    np.testing.assert_array_equal(broken[between], distances(points[between], line).min(1) <= 0.1)


@pytest.mark.parametrize("conforming", [True, False])
def test_a_crack_traced_in_pixels_is_the_crack_that_they_show(conforming):
    def force(line):
        cracks = [pf.Crack(line)]
        mesh = pf.rectangle(*SQUARE, size=0.1, cracks=cracks * conforming, crack_size=0.05)
        return forces(pulled(mesh, cracks)[1])[-1]

    smooth = force(wave(12, until=0.6))
    assert force(in_pixels(wave(2000, until=0.6), 0.002)) == pytest.approx(smooth, rel=0.03)
    assert abs(force(in_pixels(wave(2000), 0.002))) < 2e-3 * smooth


def test_a_jagged_crack_keeps_its_ends_its_course_and_its_long_segments():
    line = np.vstack([in_pixels(wave(2000, until=0.6), 0.001), [(0.6, 0.9), (0.2, 0.9)]])
    redrawn = pf.Crack(line).at_resolution(0.02).points
    np.testing.assert_array_equal(redrawn[[0, -3, -2, -1]], line[[0, -3, -2, -1]])
    assert np.linalg.norm(np.diff(redrawn, axis=0), axis=1).min() > 0.01
    assert distances(line, redrawn).min(1).max() < 0.002
    zigzag = pf.Crack([(i / 10, i % 2 / 10) for i in range(100)])
    assert zigzag.at_resolution(0.02) is zigzag


def test_a_traced_crack_is_extruded_in_pieces_of_a_cell():
    cracks = meshes.through_thickness({"extrude": 1, "crack_size": 0.1}, [pf.Crack(wave(3000))])
    assert len(cracks) == 11
    np.testing.assert_allclose([cracks[0].points[0], cracks[-1].points[1]], np.c_[wave(2), [0, 0]])


def test_the_points_of_a_trace_do_not_count_as_cells():
    cracks = [pf.Crack(wave(3000))]
    pf.rectangle(*SQUARE, size=0.2, cracks=cracks, crack_size=0.05, max_cells=10_000)


def test_many_holes_that_overlap_and_leave_the_plate():
    side = 1 / 30
    squares = side * np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    places = 2 * side * np.argwhere(np.ones((15, 15))) + side / 2
    # Each of the last overlaps a quarter of one of the first, and the very last halves the side.
    places = [*places, *(places[:5] + side / 2), (1 - side / 4, -side / 2)]
    mesh = pf.rectangle(*SQUARE, size=0.2, holes=[pf.Hole(polygon=p + squares) for p in places])
    assert area(mesh) == pytest.approx(1 - side**2 * (225 + 5 * 0.75 + 1 / 8))


@pytest.mark.parametrize("extrude", [None, 0.05])
def test_features_that_are_added_together(extrude, monkeypatch):
    monkeypatch.setattr(layout, "_FEW", 1)
    boxes = {
        "a": [(0.1, 0.1), (0.4, 0.4)],
        "b": [(0.3, 0.3), (0.6, 0.5)],
        "c": [(0.8, 0), (2, 0.2)],
    }
    holes = [pf.Hole((x, 0.8), 0.08, f"at {x}") for x in (0.2, 0.3, 0.7)]
    regions = [pf.Region(name, box=box) for name, box in boxes.items()]
    mesh = pf.rectangle(*SQUARE, size=0.2, holes=holes, regions=regions, extrude=extrude)
    for name, exact in {"a": 0.08, "b": 0.06, "c": 0.04}.items():
        assert area(mesh, name) == pytest.approx(exact * (extrude or 1))
    mesh = refine_to_size(mesh, lambda x, h: (h > 0.035) & (x[:, 1] > 0.7))[0]
    space, info = mesh.coordinates.function_space(), mesh_info(mesh)
    for hole in holes:
        nodes = fd.DirichletBC(space, 0, info.boundary_ids(hole.name)).nodes
        rim = mesh.coordinates.dat.data_ro_with_halos[nodes, :2]
        assert mesh.comm.allreduce(len(rim)) > 8
        np.testing.assert_allclose(np.linalg.norm(rim - hole.center, axis=1), 0.08, rtol=1e-5)


def test_without_simplify_the_mesh_is_the_one_that_stored_runs_have():
    """The fingerprint is that of the release with checkpoint format 4."""
    places = [(x, y) for x in range(1, 15) for y in range(1, 6)]
    holes = [pf.Hole(polygon=[(x, y), (x + 0.4, y), (x, y + 0.4)]) for x, y in places]
    stairs = pf.Crack(np.array([[(i + 1) // 2, i // 2] for i in range(40)]) * 0.1 + [3, 7])
    given = {"size": 2, "crack_size": 0.3, "holes": holes, "cracks": [stairs], "simplify": False}
    mesh = pf.rectangle((0, 0), (16, 10), **given)
    assert fingerprint(mesh) == "e13a858c1f47f3a9"
    assert len(mesh_info(mesh).boundary_ids(210)) == 1


@pytest.mark.parametrize("extrude", [None, 0.05])
def test_namesakes_share_an_id_and_keep_their_shapes(extrude, monkeypatch):
    monkeypatch.setattr(layout, "_FEW", 1)
    # The second nearly touches the first, and the last two overlap.
    circles = [(0.25, 0.7, 0.2), (0.56, 0.7, 0.1), (0.8, 0.8, 0.1), (0.8, 0.65, 0.1)]
    holes = [pf.Hole(circle[:2], circle[2]) for circle in circles]
    holes.append(pf.Hole(polygon=[(0.1, 0.1), (0.4, 0.1), (0.1, 0.3)]))
    regions = [pf.Region("grain", box=[(x, 0.1), (x + 0.1, 0.3)]) for x in (0.5, 0.7)]
    mesh = pf.rectangle(*SQUARE, size=0.2, holes=holes, regions=regions, extrude=extrude)
    info = mesh_info(mesh)
    assert (len(info.boundary_ids("hole")), len(info.region_ids("grain"))) == (4, 1)
    for look_up, number in ((info.boundary_ids, 7 if extrude else 5), (info.region_ids, 2)):
        with pytest.raises(pf.InputError, match="the mesh has no"):
            look_up(number)
    assert area(mesh, "grain") == pytest.approx(0.04 * (extrude or 1))

    mesh = refine_to_size(mesh, lambda x, h: h > 0.045)[0]
    space = mesh.coordinates.function_space()
    nodes = np.concatenate([space.boundary_nodes(i) for i in info.boundary_ids("hole")])
    rim = mesh.coordinates.dat.data_ro_with_halos[nodes, :2]
    away = [np.abs(np.linalg.norm(rim - (x, y), axis=1) - r) for x, y, r in circles]
    away.append(distances(rim, np.array([*holes[-1].polygon, holes[-1].polygon[0]])).min(1))
    assert np.min(away, axis=0).max(initial=0) < 1e-6


def test_a_traced_outline_has_its_area_and_must_not_touch_itself():
    outline = np.vstack([wave(300), [(1, 1), (0, 1)]])
    exact = 1 - np.trapezoid(*wave(300).T[::-1])
    assert area(pf.polygon(outline, size=0.2)) == pytest.approx(exact)
    for place in [(0.5, 1.0), (0.5, 1.1)]:
        outline[150] = place
        with pytest.raises(pf.InputError, match="crosses or touches itself"):
            Polygon.checked("polygon", outline)


def test_a_long_list_is_read_and_a_name_after_it_is_checked():
    with pytest.raises(pf.InputError, match=r"the text 'b.c' is in an unknown encoding"):
        reading.parse(f'points = {wave(5000).tolist()}\nname = "b\ufffdc"')


BALL = {"center": (0.5, 0.5), "radius": 0.1}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pf.Crack(wave(100_001)), "crack points: 100,001 points .* limit of 100,000"),
        (lambda: pf.Hole(polygon=wave(12_001)), "hole polygon: 12,001 corners .* of 12,000"),
        (
            lambda: pf.rectangle(*SQUARE, size=1, holes=[pf.Hole(**BALL)] * 10_000),
            "holes: 10,000 holes in a 2D shape .* limit of 5,000",
        ),
        (
            lambda: pf.disc((0, 0), 1, size=1, extrude=1, regions=[pf.Region("a", **BALL)] * 1001),
            "regions: 1,001 regions in a 3D shape .* limit of 1,000",
        ),
        (
            lambda: pf.rectangle(*SQUARE, size=1, cracks=[pf.Crack(wave(2))] * 2001),
            "cracks: 2,001 cracks .* limit of 2,000",
        ),
        (
            lambda: pf.rectangle(
                *SQUARE, size=1, holes=[pf.Hole(polygon=[*wave(49), (0, 1)])] * 2001
            ),
            "holes and regions: 100,050 corners .* limit of 100,000",
        ),
        (
            lambda: pf.Loading([0, 2, -1], max_step=1e-8),
            "max_step = 1e-08: 500,000,000 steps .* limit of 1,000,000",
        ),
        (lambda: pf.Loading([0, 3], max_step=1e-6, control="crack_size"), "3,000,000 steps"),
        (lambda: pf.Loading([0, 1e300], max_step=1e-300), "max_step = 1e-300: inf steps"),
        (lambda: pf.Loading([1, -1] * 30_000), "load path: 1,199,980 steps"),
        (lambda: pf.Loading([1e6, 1e6 + 1e-6], max_step=1e-9), "max_step = 1e-09 is lost"),
    ],
)
def test_too_much_is_refused(make, message):
    with pytest.raises(pf.InputError, match=message):
        make()


def test_the_most_steps_are_taken():
    assert pf.Loading([0, 0, 0.3], max_step=3e-7).max_step == 3e-7


@pytest.mark.verify
def test_all_of_this_on_two_ranks():
    others = ["-k", "not two_ranks", "-m", "not verify", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)
