"""Any column against any other, and a measured curve over it."""

import pytest
from case_helpers import ONE_STEP, history, main, write_case
from matplotlib.figure import Figure

import firedrake_pf as pf
from firedrake_pf.output.storage import history as stored

GAUGE = ("[load]", '[[gauge]]\nname = "clip, $1"\npoints = [[0, 0.4], [0, 0.6]]\n[load]')
FIELD = ("Gc = 2.7e-3", 'Gc = "2.7e-3 * (1 + x)"\ncrack_pressure = "load * (1 + y)"')


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("curves")
    assert main("run", write_case(folder, ONE_STEP, GAUGE), "--out", folder) == 0
    return folder


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n0.5,2.5\n",
        "\ufeffTest 7\r\nmm;kN\r\n0;0\r\n0,5;2,5\r\n",
        'time,reaction_top_y,"gauge_clip, $1_y"\n9,0,0\n9,2.5,0.5',
        "# a comment\n 0   0\n 0.5   2.5",
    ],
    ids=["plain", "european", "by_name", "spaces"],
)
def test_a_measured_curve_lies_over_the_chosen_columns(folder, tmp_path, text):
    (tmp_path / "test.csv").write_text(text, encoding="utf-8")
    ax, columns = Figure().subplots(), history(folder)
    chosen = {"x": "gauge_clip, $1_y", "y": "reaction_top_y", "factor": 3}
    rows = stored.read(folder / "history.csv")
    pf.plotting.load_curve(ax, rows, measured=tmp_path / "test.csv", **chosen)
    ours, theirs = (line.get_xydata().T.tolist() for line in ax.lines)
    assert ours == [columns[chosen["x"]].tolist(), (3 * columns["reaction_top_y"]).tolist()]
    assert theirs == [[0, 0.5], [0, 2.5]]


def test_the_command_draws_it_and_refuses_what_it_cannot(folder, capfd):
    (folder / "test.csv").write_text("time,$u,work_$\n0,0,0\n1,1,1")
    words = ["plot", folder, "--x", "displacement_top_y", "--y", "external_work"]
    assert main(*words, "--measured", folder / "test.csv", "--measured-x", "$u") == 0
    assert "work_$ against $u" in capfd.readouterr().out
    assert main(*words, "--measured-y", 2) == 2
    assert main(*words, "--measured", folder / "plate.toml") == 2
    assert main("plot", folder, "--x", "lode") == 2
    assert "Did you mean 'load'" in capfd.readouterr().err


@pytest.mark.verify
def test_a_resumed_run_keeps_its_fields_and_gauges(tmp_path, capfd):
    def run(*edits):
        return main("run", write_case(tmp_path, ONE_STEP, *edits), "--out", tmp_path, "--resume")

    assert run(FIELD) == 0 and run(FIELD, ("0.001]", "0.002]")) == 0
    assert run(FIELD, ("1 + x", "1 + y")) == run(FIELD, GAUGE) == 2
    assert "fracture Gc was" in capfd.readouterr().err
