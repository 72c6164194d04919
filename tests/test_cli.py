"""The command line: its statuses, its messages and PETSc's flags."""

import os
import pty
import re
import termios
from contextlib import suppress

import numpy as np
import pytest
from case_helpers import ONE_STEP, ROOT, finish, history, main, start, write_case
from PIL import Image

from firedrake_pf.cli import commands


def test_run_then_plot(tmp_path, capsys):
    folder = tmp_path / "my café"
    folder.mkdir()
    out = folder / "run 1"
    assert main("run", write_case(folder), "--out", out) == 0
    printed, columns = capsys.readouterr().out, history(out)
    assert f"Peak force:   {columns['reaction_top_y'].max():.5g} at load" in printed
    assert f"Crack length: {columns['crack_size'][-1]:.4g}" in printed
    assert str(out) in printed
    assert "\r" not in printed
    assert printed.count("alternations") == len(columns["step"])

    (out / "crack.png").unlink()
    assert main("plot", out, "--field", "stress", "--deformed", "-2") == 0
    for name in ("crack.png", "load_curve.png"):
        with Image.open(out / name) as image:
            image.verify()
    with Image.open(out / "animation.gif") as animation:
        assert animation.n_frames == len(columns["step"])
    assert main("plot", out, "--field", "stres") == 2
    assert "Did you mean 'stress'" in capsys.readouterr().err


def test_check_draws_and_solves_nothing(tmp_path, capsys):
    case = write_case(tmp_path, ('on = "top"', 'on = "top"\nname = "_$\\\\grip{$"'))
    assert main("check", case) == 0
    assert "triangles" in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plate.toml", "plate_check.png"]


@pytest.mark.verify
@pytest.mark.parametrize("name", ["notched_plate", "three_point_bending"])
def test_check_foresees_the_cells_and_a_long_step_shows_its_crack(
    name, tmp_path, capsys, monkeypatch
):
    case = ROOT / f"demos/cases/{name}.toml"
    assert main("check", case, "--out", tmp_path) == 0
    cells = int(re.search(r"about ([\d,]+) cells", capsys.readouterr().out)[1].replace(",", ""))
    monkeypatch.setattr("firedrake_pf.output.progress._SECONDS_OF_SILENCE", 0)
    assert main("run", case, "--out", tmp_path) == 0
    assert 0.5 < cells / history(tmp_path)["cells"][-1] < 2
    gains = re.findall(r"alternation \d+0, crack (\S+), cells", capsys.readouterr().out)
    assert max(map(float, gains)) > 0.5 * np.diff(history(tmp_path)["crack_size"]).max()


def test_a_coarse_mesh_is_one_plain_warning(tmp_path, capsys):
    edits = ("length = 0.2", "length = 0.01"), ("size = 0.25", "size = 0.25\ncrack_size = 0.2")
    case = write_case(tmp_path, *edits, ("[load]", "[solver]\nrefine = false\n[load]"))
    assert main("check", case) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("warning: ")


def test_no_convergence_keeps_the_earlier_steps(tmp_path, capsys):
    edits = ("displacement = { y = 1.0 }", "traction = { y = 60.0 }"), ("5e-4", "2e-3")
    assert main("run", write_case(tmp_path, *edits), "--out", tmp_path / "out") == 3
    out, err = capsys.readouterr()
    assert err.splitlines()[-1].startswith("not converged: ")
    assert "Peak force" in out
    assert len(history(tmp_path / "out")["step"]) >= 2
    assert (tmp_path / "out/load_curve.png").exists()


def test_petsc_flags_and_their_values_are_let_through():
    words = "run a.toml -d_snes_monitor -u_shift -1e-3 --out x -u_pc_type gamg -n_view --resume"
    assert commands._split(words.split()) == (
        ["run", "a.toml", "--out", "x", "--resume"],
        {"-d_snes_monitor": None, "-u_shift": "-1e-3", "-u_pc_type": "gamg", "-n_view": None},
    )


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("", "run|check|plot"),
        ("solve a.toml", "invalid choice"),
        ("run a.toml", "--out"),
        ("run a.toml --ot x", "Did you mean '--out'"),
        ("run a.toml --out x -resume", "Did you mean '--resume'"),
        ("run a.toml --out x --resume --overwrite", "not allowed"),
        ("run missing.toml --out x", "missing.toml: No such file"),
        ("run plate.toml --out plate.toml", "it is a file"),
        ("run plate.toml --out x --fields-every 0", "greater than zero"),
        # PETSc would take the case file for the monitor's output, and overwrite it.
        ("run -d_snes_monitor plate.toml --out x", "required: case"),
        ("check .", "directory"),
        ("plot .", "no history.csv"),
    ],
)
def test_bad_commands(tmp_path, monkeypatch, capsys, words, named):
    monkeypatch.chdir(write_case(tmp_path).parent)
    assert main(*words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert named in line
    assert not (tmp_path / "x").exists()


def test_bad_input_under_mpi_is_said_once(tmp_path):
    case = write_case(tmp_path, ('"top"', '"lid"'))
    status, _, err = finish(start("run", case, "--out", tmp_path / "out", ranks=2))
    assert (status, err.count("'lid'"), "Traceback" in err) == (2, 1, False)


def test_a_terminal_gets_a_bar_and_petsc_gets_its_flags(tmp_path):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = ["run", write_case(tmp_path, ONE_STEP), "--out", tmp_path / "out"]
    process = start(*command, "-d_snes_view", "-u_nonsense", "-1", stdout=terminal, stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as stream:
        while chunk := stream.read(4096):
            shown += chunk
    assert finish(process)[0] == 0
    assert b"100%|" in shown
    assert b"vinewtonrsls" in shown
    assert shown.count(b"u_nonsense") == 1


def test_petscs_help_is_no_error(tmp_path):
    case = write_case(tmp_path, ONE_STEP)
    status, out, err = finish(start("run", case, "--out", tmp_path / "out", "-help"))
    assert status == 0 and "-d_snes_type" in out, err
    assert main("-help") == 0


@pytest.mark.parametrize("text", [None, "no dashes here"], ids=["missing", "malformed"])
def test_a_bad_options_file_is_bad_input(tmp_path, text):
    if text:
        (tmp_path / "flags").write_text(text)
    status, _, err = finish(
        start("check", write_case(tmp_path), "-options_file", tmp_path / "flags")
    )
    assert status == 2 and "error: " in err and "Traceback" not in err


def test_checking_a_3d_case_warns_of_nothing(tmp_path, capfd):
    block = ("rectangle = [[0.0, 0.0], [1.0, 1.0]]", "box = [[0, 0, 0], [1, 1, 1]]")
    uncracked = ("[[crack]]\npoints = [[0.0, 0.5], [0.4, 0.5]]", "")
    assert (
        main("check", write_case(tmp_path, block, uncracked, ("y = 0.0 }", "y = 0, z = 0 }"))) == 0
    )
    assert capfd.readouterr().err == ""
