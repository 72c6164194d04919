"""`firedrake-pf converge`."""

import csv

import meshio
import numpy as np
import pytest
from case_helpers import PATH, PLATE, finish, history, main, start, write_case

import firedrake_pf as pf
from firedrake_pf.convergence.comparison import middle_of_cracks, path_distance
from firedrake_pf.convergence.variations import variations, varied
from firedrake_pf.fields.cells import Cells
from firedrake_pf.meshing import fingerprint

NAMES = ["given", "seed_1", "seed_2", "seed_3", "half_size", "tight", "half_crack_size"]
BREAKS = (PATH, "path = [0.0, 0.009]")


def rows(folder):
    with (folder / "convergence.csv").open(newline="", encoding="utf-8") as file:
        return {row.pop("run"): row for row in csv.DictReader(file)}


def test_a_case_is_repeated_and_compared(tmp_path, capsys):
    case, out = write_case(tmp_path, BREAKS), tmp_path / "out"
    assert main("converge", case, "--out", out) == 0
    found, said = rows(out), capsys.readouterr().out
    assert list(found) == NAMES and list(found["given"]) == [
        "peak",
        "surface_energy",
        "path_distance",
    ]
    assert (out / "convergence.png").stat().st_size > 10_000

    assert main("run", case, "--out", tmp_path / "alone") == 0
    alone = history(tmp_path / "alone")
    assert float(found["given"]["peak"]) == pytest.approx(alone["reaction_top_y"].max())
    assert float(found["given"]["surface_energy"]) == pytest.approx(alone["surface_energy"][-1])
    distances = [float(row["path_distance"]) for row in found.values()]
    assert distances[0] == 0 and all(0 < distance < 0.3 for distance in distances[1:4])
    peaks = np.array([float(row["peak"]) for row in found.values()])
    assert f"with a spread of {np.ptp(peaks) / peaks[0]:.2%}" in said
    cause = variations(False)[np.abs(peaks - peaks[0]).argmax()].cause
    assert f"The peak is limited by {cause}," in said

    assert main("converge", case, "--out", out) == 2
    assert "already holds results" in capsys.readouterr().err and rows(out) == found


def simulations(text, folder):
    cohesive = "tensile_strength" in text
    return {v.name: varied(text, folder / "case.toml", v) for v in variations(cohesive)}


def test_each_variation_changes_what_it_says(tmp_path):
    text = (
        PLATE.replace("length = 0.2", "Length = 0.1\ntensile_strength = 1") + "[solver]\nseed = 5"
    )
    found = simulations(text, tmp_path)
    assert list(found) == [*NAMES, "half_length"]
    assert [found[name].settings.seed for name in NAMES[:4]] == [5, 6, 7, 8]
    assert len({fingerprint(found[name].mesh) for name in NAMES[:4]}) == 4
    assert [s.settings.crack_size for s in found.values()] == [0.05] * 6 + [0.025] * 2
    assert [s.problem.fracture.length for s in found.values()] == [0.1] * 7 + [0.05]
    given, tight = found["given"], found["tight"]
    assert tight.settings.tolerance == pytest.approx(given.settings.tolerance / 10)
    assert (tight.loading.max_step, tight.loading.min_step) == (5e-4, 1.25e-4)
    coarse, fine = (Cells(found[name].problem.mesh).sizes.max() for name in ("given", "half_size"))
    assert fine / coarse == pytest.approx(0.5, abs=0.15)


def test_a_mesh_from_a_file_is_halved_and_seeded(tmp_path):
    cells = Cells(pf.rectangle([0, 0], [1, 1], size=0.25))
    meshio.Mesh(np.pad(cells.points, ((0, 0), (0, 1))), [("triangle", cells.nodes)]).write(
        tmp_path / "a.vtu"
    )
    text = PLATE.replace("rectangle = [[0.0, 0.0], [1.0, 1.0]]\nsize = 0.25", 'file = "a.vtu"')
    for side, y in (("bottom", 0), ("top", 1)):
        text = text.replace(f'on = "{side}"', f"box = [[0, {y}], [1, {y}]]")
    found = simulations(text, tmp_path)
    assert len({fingerprint(found[name].problem.mesh) for name in NAMES[:4]}) == 1
    assert len({fingerprint(found[name].mesh) for name in NAMES[:4]}) == 4
    assert 4 <= Cells(found["half_size"].problem.mesh).count / cells.count < 7


def test_a_paths_distance_ignores_the_width_of_its_band():
    x = np.linspace(0, 5, 101)

    def band(middle, half_width):
        points = [np.column_stack([x, 0 * x + middle + side * half_width]) for side in (1, -1)]
        return middle_of_cracks(np.vstack(points), 1.0)

    assert path_distance(band(0, 0.02), band(0, 0.2)) < 0.05
    assert path_distance(band(0, 0.1), band(0.7, 0.1)) == pytest.approx(0.7)
    nothing = middle_of_cracks(np.zeros((0, 2)), 1.0)
    assert (path_distance(nothing, nothing), path_distance(nothing, band(0, 0.1))) == (0, np.inf)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--jobs", 0], "jobs must be greater than zero"),
        (["--resume", "--overwrite"], "not allowed"),
    ],
)
def test_bad_options_are_refused(tmp_path, capsys, words, message):
    assert main("converge", write_case(tmp_path), "--out", tmp_path / "out", *words) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.verify
def test_a_run_that_fails_is_named_and_the_rest_resume_on_two_ranks(tmp_path):
    case, out = (
        write_case(tmp_path, BREAKS, ("size = 0.25", "size = 0.25\nmax_cells = 500")),
        tmp_path / "out",
    )
    with pytest.raises(pf.ConvergenceError, match=r"half_crack_size: .*max_cells"):
        pf.converge(case, out, quiet=True)
    before = rows(out)
    assert before["half_crack_size"]["peak"] == "nan" and float(before["seed_1"]["peak"]) > 0

    status, _, errors = finish(
        start("converge", write_case(tmp_path, BREAKS), "--out", out, "--resume", ranks=2)
    )
    assert status == 0, errors
    after = rows(out)
    assert after["seed_1"] == before["seed_1"]
    assert float(after["half_crack_size"]["peak"]) == pytest.approx(
        float(before["given"]["peak"]), rel=0.1
    )


@pytest.mark.verify
def test_petsc_flags_reach_every_run(tmp_path):
    case = write_case(tmp_path, BREAKS)
    status, _, errors = finish(
        start("converge", case, "--out", tmp_path, "-d_snes_type", "newtonls")
    )
    assert status == 3 and errors.count("ignores the bounds") == len(NAMES)
