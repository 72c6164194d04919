"""`firedrake-pf sweep`."""

import csv
import json
import os
import signal
import time
from pathlib import Path

import pytest
from case_helpers import PATH, contents, finish, history, main, start, write_case

import firedrake_pf as pf
from firedrake_pf.studies.naming import folder_name

SIZED = (
    ("[mesh]", "[parameters]\nW = 1\n\n[mesh]"),
    ("[1.0, 1.0]]\nsize = 0.25", '["W", "W"]]\nsize = "W / 4"'),
    ("[[0.0, 0.5], [0.4, 0.5]]", '[[0, "W / 2"], ["0.4 * W", "W / 2"]]'),
    ("length = 0.2", 'length = "W / 5"'),
    ('"neo_hookean"', '"linear"'),
    (PATH, 'path = [0, "0.012 * sqrt(W)"]'),
    ("5e-4\nmax_step = 2e-3", '"2e-4 * sqrt(W)"'),
)


def rows(folder):
    with (folder / "sweep.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def sessions(folder):
    return json.loads((folder / "run.json").read_text())["sessions"]


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "a sweep needs values"),
        (["--set", "fracture.Gcc=1,2"], "Did you mean 'Gc'?"),
        (["--set", "fracture.Gc=1,1.0"], "fracture.Gc = 1 is given twice"),
        (["--set", "fracture.Gc=-1,-2"], "Gc must be greater than zero"),
        (["--set", "peak=1,2"], "has its own column peak"),
        (["--set", "fracture.Gc=1,2", "--jobs", 0], "jobs must be greater than zero"),
    ],
)
def test_a_fault_of_all_runs_is_refused_at_once(tmp_path, capsys, words, message):
    assert main("sweep", write_case(tmp_path), "--out", tmp_path / "out", *words) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_any_values_give_a_plain_folder_of_their_own():
    values = ["../a", "..\\a", "a b", "a_b", "$a$", "é", "è", "a" * 300, "a" * 301, [1, 2], 1e-7]
    names = [folder_name({"mesh.file": value}) for value in values]
    assert len(set(names)) == len(names) and folder_name({"D": 50.0}) == "D=50"
    assert all(Path(name).name == name and name.isascii() and len(name) < 120 for name in names)


@pytest.mark.verify
@pytest.mark.parametrize(
    ("ranks", "jobs", "ranks_of_a_run"), [(1, 2, 1), (2, None, 1), (2, 1, 2), (4, 2, 2)]
)
def test_peaks_scale_as_griffiths_and_a_bad_value_stops_nothing(
    tmp_path, ranks, jobs, ranks_of_a_run
):
    case, out = write_case(tmp_path, *SIZED), tmp_path / "out"
    words = "--set", "W=4,1", "--set", "fracture.Gc=-1,2.7e-3", *["--jobs", jobs] * bool(jobs)
    status, _, errors = finish(start("sweep", case, "--out", out, *words, ranks=ranks))
    assert status == 3 and "2 of 4 runs ended early" in errors, errors
    found = rows(out)
    assert list(found[0])[:4] == ["W", "fracture.Gc", "status", "peak"]
    assert [row["status"] for row in found] == ["bad input", "finished"] * 2
    assert found[0]["peak"] == "nan" and "greater than zero" in found[0]["message"]
    large, small = (float(row["peak"]) for row in found[1::2])
    assert large / small == pytest.approx(2, rel=0.02)
    assert large == history(out / found[1]["folder"])["reaction_top_y"].max()
    assert sessions(out / found[1]["folder"])[0]["ranks"] == ranks_of_a_run
    assert (out / "sweep.png").stat().st_size > 10_000


@pytest.mark.verify
def test_a_crash_stops_one_run_and_a_killed_sweep_resumes(tmp_path, capsys):
    case, out = write_case(tmp_path, *SIZED), tmp_path / "out"
    words = "sweep", case, "--out", out, "--set", "W=1,4,9", "--jobs", 1
    process = start(*words)
    try:
        wait_for((out / "W=1/checkpoint.h5").exists)
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        (worker,) = (c for c in children if b"serve()" in Path(f"/proc/{c}/cmdline").read_bytes())
        os.kill(int(worker), signal.SIGKILL)
        wait_for((out / "W=9/checkpoint.h5").exists)
    finally:
        process.kill()
    finish(process)
    assert [row["status"] for row in rows(out)] == ["crashed", "finished", "waiting"]

    before = contents(out / "W=4/fields")
    assert main(*words) == 2 and "already holds results" in capsys.readouterr().err
    found = pf.sweep(case, out, {"W": [1, 4, 9]}, resume=True, quiet=True)
    assert [row["peak"] / found[0]["peak"] for row in found] == pytest.approx([1, 2, 3], rel=0.02)
    assert [len(sessions(out / row["folder"])) for row in found] == [2, 1, 2]
    assert contents(out / "W=4/fields") == before and before


@pytest.mark.verify
@pytest.mark.parametrize(("ranks", "number"), [(1, signal.SIGTERM), (2, signal.SIGUSR1)])
def test_a_signal_saves_every_run(tmp_path, ranks, number):
    case, out = (
        write_case(tmp_path, ("max_step = 2e-3", "max_step = 1e-6"), ("5e-4", "1e-6")),
        tmp_path / "out",
    )
    process = start(
        "sweep", case, "--out", out, "--set", "mesh.seed=1,2,3", "--jobs", 2, ranks=ranks
    )
    try:
        wait_for((out / "mesh.seed=2/checkpoint.h5").exists)
        process.send_signal(number)
    finally:
        status, _, errors = finish(process)
    assert status == 128 + number, errors
    assert all((out / f"mesh.seed={seed}/crack.png").exists() for seed in (1, 2))
    assert [row["status"] for row in rows(out)] == ["waiting"] * 3


@pytest.mark.verify
def test_each_kernel_is_compiled_once_for_all_values(tmp_path, monkeypatch):
    """Each call of the compiler leaves its source in the temporary folder."""
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setenv("PYOP2_CACHE_DIR", str(tmp_path / "cache"))
    formulas = ("2.7e-3", '"2.7e-3 * (1 + x / W)"'), ("y = 1.0", 'y = "load * (1 + x / W)"')
    case = write_case(tmp_path, *SIZED, *formulas)

    def compiled(out, *words):
        status, _, errors = finish(start("sweep", case, "--out", tmp_path / out, *words))
        assert status == 0, errors
        return len(list((tmp_path / "tmp").rglob("*.c")))

    first = compiled("a", "--set", "W=1,2,3", "--jobs", 3)
    print(f"{first} kernels")
    assert first == len(list((tmp_path / "cache").rglob("*.so"))) > 10
    assert (
        compiled("b", "--set", "W=1.7", "--set", "material.E=150", "--set", "material.nu=0.2")
        == first
    )
