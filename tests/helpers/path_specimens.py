"""Specimens whose cracks have a known path or load, and the measurements on them."""

import sys
from dataclasses import replace

import numpy as np
from mpi4py import MPI
from specimens import damage_of, forces, grips, points_of, run

import firedrake_pf as pf
from firedrake_pf.core.neighbours import tree_of

GC, LENGTH = 2.7e-3, 0.015
STEEL = pf.LinearElastic(E=210.0, nu=0.3)
SQUARE = ([-0.5, -0.5], [0.5, 0.5])
EDGE_CRACK = [[-0.5, 0], [0, 0]]


def broken_points(simulation):
    points = points_of(simulation)[damage_of(simulation) > 0.95]
    return np.concatenate(simulation.comm.allgather(points))


def stray_of(simulation):
    """In units of ε: how far the middle of the broken band gets from y = 0."""
    length = simulation.problem.fracture.length
    points = broken_points(simulation)
    flat = np.delete(points, 1, axis=1)
    near = tree_of(flat).query_ball_point(flat, length)
    return max(abs(points[others, 1].mean()) for others in near) / length


def square(lines, boundaries, size=0.05, conforming=True, material=STEEL, **fracture):
    cracks = [pf.Crack(line) for line in lines]
    meshed = cracks if conforming else []
    mesh = pf.rectangle(*SQUARE, size=size, cracks=meshed, crack_size=LENGTH / 2)
    model = pf.Fracture(GC, LENGTH, **fracture)
    return pf.Problem(mesh, material, model, boundaries=boundaries, cracks=cracks)


def miehe_shear(size=0.05, conforming=True, **options):
    held = [
        *grips(displacement={"x": 1, "y": 0}),
        pf.Boundary(["left", "right"], displacement={"y": 0}),
    ]
    return square([EDGE_CRACK], held, size, conforming, **options)


def flaw(degrees, conforming=True, **options):
    """The problem, and the flaw's upper tip."""
    tip = 0.14 * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    platens = [
        pf.Boundary("bottom", displacement={"y": 0}),
        pf.Boundary("top", displacement={"y": -1}),
        pf.Boundary(point=[0, -0.5], name="pin", displacement={"x": 0}),
    ]
    return square([[-tip, tip]], platens, conforming=conforming, **options), tip


def strip_toughness(
    size, dim=2, conforming=True, strain=0.003, length=0.025, depth=1.2, **fracture
):
    """G over Gc once a crack has run 10ε along a strip of height 1 between fixed grips."""
    finite = strain > 0.05
    material = (pf.NeoHookean if finite else pf.LinearElastic)(E=2.6, nu=0.3)
    size, depth = size * length, depth * length

    outline = np.array([[0, 0.002, 0], [1, 0.002, 0], [1, 0.002, depth], [0, 0.002, depth]])
    cracks = [pf.Crack(outline[: 2 * dim - 2, :dim])]
    mesh = (pf.rectangle if dim == 2 else pf.box)(
        [0, -0.5, 0][:dim],
        [2.6, 0.5, depth][:dim],
        size=0.1,
        cracks=cracks if conforming else [],
        crack_size=size,
    )
    held = [
        pf.Boundary("bottom", displacement={"x": 0, "y": -0.5}),
        pf.Boundary("top", displacement={"x": 0, "y": 0.5}),
        pf.Boundary("right", displacement={"x": 0}),
        *[pf.Boundary(["back", "front"], displacement={"z": 0})] * (dim == 3),
    ]
    body = {"mesh": mesh, "material": material, "boundaries": held, "cracks": cracks}
    return _tear(body, strain, length, np.eye(dim)[0], pf.Settings(crack_size=size), **fracture)


def tilted_strip_toughness(degrees, **settings):
    """The same at small strain, with the whole strip turned."""
    turn = np.exp(1j * np.radians(degrees))

    def turned(*places):
        return [[(turn * z).real, (turn * z).imag] for z in places]

    cracks, length = [pf.Crack(turned(0, 1))], 0.025
    corners, names = turned(-0.5j, 2.6 - 0.5j, 2.6 + 0.5j, 0.5j), ["bottom", "", "top", ""]
    mesh = pf.polygon(corners, names, size=0.1, cracks=cracks, crack_size=length / 2)
    held = [
        pf.Boundary(name, displacement=dict(zip("xy", *turned(z), strict=True)))
        for name, z in (("bottom", -0.5j), ("top", 0.5j))
    ]
    material = pf.LinearElastic(E=2.6, nu=0.3)
    body = {"mesh": mesh, "material": material, "boundaries": held, "cracks": cracks}
    return _tear(body, 0.003, length, *turned(1), pf.Settings(**settings))


def _tear(body, strain, length, along, settings, **fracture):
    """It tears near the given strain. G = W / (1 + 2Wε/Gc), as diffuse damage takes some W."""

    def energy(load):
        return float(body["material"].respond(np.diag([1, 1 + load]), [0, 1]).W)

    Gc, step = energy(strain), strain / 250
    problem = pf.Problem(fracture=pf.Fracture(Gc, length, **fracture), **body)
    loading = pf.Loading([0.96 * strain, 1.3 * strain], min_step=step, max_step=step)
    simulation = pf.Simulation(problem, loading, settings)

    def stop_when_running(load, _):
        if (broken_points(simulation) @ along).max() > 1 + 10 * length:
            raise _Running(load)

    try:
        list(simulation.steps(stop_when_running))
    except _Running as running:
        W = energy(running.args[0])
    return W / (1 + 2 * W * length / Gc) / Gc


class _Running(Exception):
    pass


def go_on(simulation, boundaries, path, **fracture):
    """The cracks of a simulation, at rest and then under other supports."""
    problem, before = simulation.problem, simulation.snapshot()
    model = replace(problem.fracture.resolved(), **fracture)
    loading = path if isinstance(path, pf.Loading) else pf.Loading(path)
    further = pf.Simulation(replace(problem, fracture=model, boundaries=boundaries), loading)
    before.functions["u"].zero()
    further.restore(replace(before, scalars=further.snapshot().scalars))
    return further, list(further.steps())


def intact_force(problem, boundaries, path, boundary="top", axis=1, **fracture):
    model = replace(problem.fracture.resolved(), **fracture)
    whole = replace(problem, fracture=model, boundaries=boundaries, cracks=[])
    return forces(run(whole, path)[1], boundary, axis)[-1]


def pulled_lengthwise(kind, conforming=True, material=STEEL, seed=0):
    """A plate 30ε by 15ε, pulled along its crack to 85% of its strength.

    Returns the force's greatest departure from the intact plate's, and the broken nodes' growth.
    """
    end, side = 30 * LENGTH, 7.5 * LENGTH
    span = {"inner": (0.25, 0.75), "through": (0, 1), "grown": (0, 0.1)}[kind]
    cracks = [pf.Crack([[end * share, 0] for share in span])]
    meshed = cracks * conforming
    mesh = pf.rectangle([0, -side], [end, side], size=LENGTH / 2, cracks=meshed, seed=seed)
    wedge = [
        pf.Boundary(name, displacement={"y": sign}, affine=[[0, 0], [-sign / end, 0]])
        for name, sign in (("bottom", -1), ("top", 1))
    ]
    problem = pf.Problem(mesh, material, pf.Fracture(GC, LENGTH), boundaries=wedge, cracks=cracks)
    simulation = run(problem, [0, 0.0022 if kind == "grown" else 1e-6])[0]
    before = broken_points(simulation)
    assert kind != "grown" or 10 * LENGTH < before[:, 0].max() < 25 * LENGTH

    pulled = [
        pf.Boundary("left", displacement={"x": 0}),
        pf.Boundary("right", displacement={"x": end}),
        pf.Boundary(point=[0, -side], name="low", displacement={"y": 0}),
    ]
    if kind == "through":
        pulled.append(
            pf.Boundary(point=[0, side], name="high", displacement={"y": -0.43 * 2 * side})
        )
    # A uniform bar breaks where W = Gc/6ε.
    strain = 0.6 * np.sqrt(GC / (3 * LENGTH * 210 / 0.91))
    loading = pf.Loading([0, strain], min_step=strain / 6, max_step=strain / 6)
    simulation, steps = go_on(simulation, pulled, loading)
    intact = run(replace(problem, boundaries=pulled, cracks=[]), loading)[1]
    loss = forces(steps, "right", 0)[-6:] / forces(intact, "right", 0)[1:] - 1
    return loss[np.abs(loss).argmax()], len(broken_points(simulation)) / len(before) - 1


def inclined_penny(radius=0.2, length=0.05, size=0.035):
    """Half of a block that is pulled along z, with a disc crack whose normal is (1, 0, 1)."""
    cracks = [pf.Crack.disc(center=[0, 0, 0], normal=[1, 0, 1], radius=radius)]
    mesh = pf.box([-0.35, 0, -0.35], [0.35, 0.3, 0.35], size=0.14, cracks=cracks, crack_size=size)
    held = [
        pf.Boundary("bottom", displacement={"y": 0}),
        *(
            pf.Boundary(name=name, on=name, displacement={"x": 0, "z": z}, no_damage=0.1)
            for name, z in (("back", -0.5), ("front", 0.5))
        ),
    ]
    material, fracture = pf.LinearElastic(E=1.0, nu=0.3), pf.Fracture(1e-4, length)
    problem = pf.Problem(mesh, material, fracture, boundaries=held, cracks=cracks)
    return problem, pf.Loading([0, 0.016], min_step=0.002), pf.Settings(crack_size=size)


def penny_run():
    simulation = pf.Simulation(*inclined_penny())
    steps = list(simulation.steps())
    energies = [(step.elastic_energy, step.surface_energy) for step in steps]
    return np.column_stack([forces(steps, "front", 2), energies]), broken_points(simulation)


if __name__ == "__main__":
    history, points = penny_run()
    if MPI.COMM_WORLD.rank == 0:
        np.savez(sys.argv[1], history=history, points=points)
