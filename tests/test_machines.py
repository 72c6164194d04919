"""Runs on machines unlike this one: their file systems, compilers, processors and launchers."""

import fcntl
import os
import platform
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import firedrake as fd
import matplotlib
import meshio
import numpy as np
import pytest
from case_helpers import (
    ONE_STEP,
    ROOT,
    assert_same_history,
    contents,
    finish,
    history,
    main,
    start,
    write_case,
)
from specimens import cracked_square

import firedrake_pf as pf
from firedrake_pf.assembly.fast import internals
from firedrake_pf.assembly.fast.kernels import printing
from firedrake_pf.assembly.fast.native import library
from firedrake_pf.core import machine

FURTHER = ("path = [0.0, 0.001]", "path = [0.0, 0.001, 0.002]")
ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
RANKS = pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.verify)])


def run_and_resume(folder, out, ranks):
    for edits in ([ONE_STEP], [ONE_STEP, FURTHER]):
        case = write_case(folder, *edits)
        status, _, err = finish(start("run", case, "--out", out, "--resume", ranks=ranks))
        assert status == 0, err
    assert history(out)["load"].tolist() == [0, 0.001, 0.002]


@ON_LINUX
@RANKS
def test_a_run_resumes_in_a_long_path_without_locks_or_fallocate(tmp_path, monkeypatch, ranks):
    source, shim = ROOT / "tests/helpers/bare_file_system.c", tmp_path / "bare.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", shim, source, "-ldl"], check=True)
    monkeypatch.setenv("LD_PRELOAD", str(shim))
    monkeypatch.setenv("BARE_FOLDER", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())
    run_and_resume(tmp_path, tmp_path.joinpath("ufs:", *["é ${x} " + "a" * 200] * 6), ranks)


@ON_LINUX
@pytest.mark.parametrize("name", ["mesh.med", "mesh.xdmf"])
def test_a_mesh_in_hdf5_is_read_without_a_lock(tmp_path, name):
    """Whoever holds a lock on it, and so where there are none."""
    points, cells = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]], [("triangle", [[0, 1, 2]])]
    meshio.write_points_cells(tmp_path / name, points, cells)
    with (tmp_path / name.replace("xdmf", "h5")).open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert pf.read_mesh(tmp_path / name).num_cells() == 1


def test_an_unreadable_checkpoint_is_never_given_up(tmp_path, monkeypatch, capsys):
    words = "run", write_case(tmp_path, ONE_STEP), "--out", tmp_path / "out", "--resume"
    assert main(*words) == 0
    before = contents(tmp_path)

    def busy(*arguments, **options):
        raise OSError(116, "Stale file handle")

    monkeypatch.setattr(fd, "CheckpointFile", busy)
    assert main(*words) == 2
    message = capsys.readouterr().err
    assert "Stale file handle" in message and "overwrite" not in message
    assert contents(tmp_path) == before


@pytest.mark.verify
def test_a_run_outlasts_the_reader_of_its_output(tmp_path):
    process = start("run", write_case(tmp_path, ONE_STEP), "--out", tmp_path)
    process.stdout.close()
    process.wait(300)
    assert history(tmp_path)["load"][-1] == 0.001 and (tmp_path / "crack.png").exists()


def test_another_processor_gets_code_of_its_own(monkeypatch):
    def compiled():
        return Path(library.Library("corners", fd.COMM_SELF)._library._name)

    ours = compiled()
    monkeypatch.setattr(internals, "processor", lambda: "older")
    assert compiled() != ours
    assert machine.processor() in Path(fd.parameters["pyop2_options"]["cache_dir"]).parts


@pytest.mark.parametrize("scalar", [np.complex128, np.float32])
def test_petsc_with_other_numbers_is_refused(tmp_path, monkeypatch, capsys, scalar):
    problem = cracked_square(0.2)
    monkeypatch.setattr(fd.PETSc, "ScalarType", scalar)
    assert main("check", write_case(tmp_path)) == 2
    assert f"{scalar.__name__} numbers" in capsys.readouterr().err
    with pytest.raises(pf.InputError, match="default build"):
        pf.Simulation(problem, pf.Loading([0, 1]))


def compilers_under(pid):
    children = [
        int(child)
        for task in Path(f"/proc/{pid}/task").glob("*/children")
        for child in task.read_text().split()
    ]
    own = [pid] * (Path(f"/proc/{pid}/comm").read_text().strip() == "cc1")
    return own + [found for child in children for found in compilers_under(child)]


@ON_LINUX
@pytest.mark.parametrize(
    ("ranks", "when"),
    [(1, 1), *(pytest.param(*x, marks=pytest.mark.verify) for x in [(1, 12), (2, 1), (2, 12)])],
)
def test_sigusr1_to_the_compiler_too_stops_a_run_in_order(tmp_path, monkeypatch, ranks, when):
    """It comes during the compilation with the number `when`."""
    words = "run", write_case(tmp_path, ONE_STEP), "--out", tmp_path / "out", "--resume"
    with monkeypatch.context() as patch:
        patch.setenv("PYOP2_CACHE_DIR", str(tmp_path / "cache"))
        process = start(*words, ranks=ranks, start_new_session=True)
    seen = set()
    while len(seen) < when and process.poll() is None:
        try:
            seen.update(compilers_under(process.pid))
        except OSError:
            continue
        time.sleep(0.005)
    os.killpg(process.pid, signal.SIGUSR1)
    status, out, err = finish(process)
    assert (status, "--resume" in out or "before step 0" in out) == (138, True), out + err
    assert "warning" not in err and "Traceback" not in err
    assert main(*words) == 0


def test_the_users_compiler_flags_reach_our_code():
    options, source = fd.parameters["pyop2_options"], "long given(void) { return GIVEN; }"
    before, options["cflags"] = options["cflags"], "-DGIVEN=7"
    try:
        assert internals.compiled(source, printing.FLAGS, fd.COMM_SELF).given() == 7
    finally:
        options["cflags"] = before


COMPILERS = {
    "container": {"PYOP2_CFLAGS": "-O3 -mtune=generic"},
    "without_avx": {"PYOP2_CFLAGS": "-march=x86-64"},
    # PyOP2 calls clang's linker itself, and does not tell it where Debian keeps its libraries.
    "clang": {"OMPI_CC": "clang", "PYOP2_LDFLAGS": "-L/usr/lib/x86_64-linux-gnu"},
}


@pytest.mark.verify
@pytest.mark.skipif(platform.machine() != "x86_64", reason="its flags are those of x86")
@pytest.mark.parametrize("name", COMPILERS)
def test_other_compilers_keep_the_speed_up_and_the_numbers(tmp_path, monkeypatch, name):
    if name == "clang" and not (shutil.which("clang") and shutil.which("ld.lld")):
        pytest.skip("clang and lld are not installed")
    case = write_case(tmp_path)
    assert main("run", case, "--out", tmp_path / "ours") == 0
    for key, value in COMPILERS[name].items():
        monkeypatch.setenv(key, value)
    status, _, err = finish(start("run", case, "--out", tmp_path / "theirs"))
    assert (status, err) == (0, "")
    assert_same_history(tmp_path / "theirs", tmp_path / "ours")


@pytest.mark.verify
def test_sigusr1_stops_converge_and_its_workers(tmp_path):
    process = start("converge", write_case(tmp_path), "--out", tmp_path / "out", "--jobs", 1)
    while not list(tmp_path.glob("out/*/history.csv")) and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(signal.SIGUSR1)
    assert finish(process)[0] == 138
    assert len(list(tmp_path.glob("out/*/checkpoint.h5"))) == 1
