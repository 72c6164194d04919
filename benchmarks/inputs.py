"""Case files with a large number of one thing, in a plate or a block that is pulled a little."""

import numpy as np
from numpy.typing import NDArray

# The two numbers at which each kind is timed.
SIZES = {
    "smooth": (1000, 10000),
    "jagged": (1000, 10000),
    "outline": (300, 3000),
    "holes": (250, 1000),
    "notches": (250, 1000),
    "regions": (250, 750),
    "cracks": (250, 750),
    "path": (1000, 10000),
    "extruded": (1000, 10000),
    "rim": (1000, 10000),
}
SOLID = ("extruded", "rim", "spheres", "grains", "pennies")


def case_text(kind: str, count: int) -> str:
    dim = 3 if kind in SOLID else 2
    shape = "rectangle = [[0, 0], [1, 1]]" if dim == 2 else "box = [[0, 0, 0], [1, 1, 1]]"
    length, path, tables = 0.02 if dim == 2 else 0.1, [0, 1e-4], ""
    along, (centers, spacing) = np.linspace(0, 1, count), _scattered(count, dim)
    trace = np.column_stack([0.6 * along, 0.5 + 0.05 * np.sin(9 * along)])
    if kind == "jagged":
        trace = _in_pixels(trace, 0.6 / count)
    if kind in ("smooth", "jagged", "extruded"):
        tables = f"[[crack]]\npoints = {trace.tolist()}\n"
        shape = "rectangle = [[0, 0], [1, 1]]" + "\nextrude = 0.2" * (dim == 3)
    elif kind == "outline":
        side = np.column_stack([1 + 0.05 * np.sin(4 * np.pi * along), along]).tolist()
        edges = ["bottom", *["right"] * (count - 1), "top", "left"]
        shape = f"polygon = {[[0, 0], *side, [0, 1]]}\nedges = {edges}"
    elif kind == "rim":
        angles = 2 * np.pi * np.arange(count) / count
        rim = _in_pixels(0.5 + 0.2 * np.column_stack([np.cos(angles), np.sin(angles)]), 1 / count)
        tables = f"[[crack]]\npoints = {np.insert(rim, 1, 0.5, axis=1).tolist()}\n"
    elif kind == "path":
        path = (1e-4 * np.sin(50 * along)).tolist()
    else:
        tables = "".join(_feature(kind, center, spacing / 5) for center in centers)
        # The mesh stays in proportion to the number of things.
        length = spacing / 5 if kind in ("cracks", "notches") else spacing / 2
    materials = '[material]\nmodel = "linear"\nE = 1\nnu = 0.2\n'
    if kind in ("regions", "grains"):
        materials = "".join(
            f'[[material]]\nregion = "{name}"\nmodel = "linear"\nE = {E}\nnu = 0.2\n'
            for name, E in (("matrix", 1), ("grain", 3))
        )
    if kind in ("holes", "notches", "outline", "spheres"):
        pressed = "right" if kind == "outline" else "hole"
        tables += f'[[boundary]]\non = "{pressed}"\npressure = 0.1\n'
    held = "x = 0, z = 0" if dim == 3 else "x = 0"
    return (
        f"[mesh]\n{shape}\nsize = 0.2\n{tables}{materials}"
        f"[fracture]\nGc = 1\nlength = {length}\n"
        f'[[boundary]]\non = "bottom"\ndisplacement = {{ {held}, y = 0 }}\n'
        f'[[boundary]]\non = "top"\ndisplacement = {{ {held}, y = 1 }}\n'
        f"[load]\npath = {path}\nmax_step = 5e-5\n"
    )


def _feature(kind: str, center: NDArray, radius: float) -> str:
    ball = f"center = {center.tolist()}\nradius = {radius}\n"
    if kind in ("holes", "spheres"):
        return f"[[mesh.hole]]\n{ball}"
    if kind in ("regions", "grains"):
        return f'[[mesh.region]]\nname = "grain"\n{ball}'
    if kind == "pennies":
        return f"[[crack]]\nnormal = [0.2, 1, 0.1]\n{ball}"
    corners = (center + radius * np.array([[-1, -0.3], [1, 0.3], [0, 0.8]])).tolist()
    if kind == "cracks":
        return f"[[crack]]\npoints = {corners[:2]}\n"
    return f"[[mesh.hole]]\npolygon = {corners}\n"


def _scattered(count: int, dim: int) -> tuple[NDArray, float]:
    """Places near those of a grid, and its spacing."""
    rows = int(np.ceil(count ** (1 / dim) - 1e-9))
    places = np.argwhere(np.ones((rows,) * dim))[:count] + 0.5
    return (places + np.random.default_rng(0).uniform(-0.1, 0.1, places.shape)) / rows, 1 / rows


def _in_pixels(line: NDArray, pixel: float) -> NDArray:
    rounded = pixel * np.round(line / pixel)
    return rounded[np.append(True, np.diff(rounded, axis=0).any(1))]
