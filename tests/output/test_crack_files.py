"""The tables of cracks and tips, the surfaces for ParaView, and the measured path."""

import csv

import numpy as np
import pytest
from case_helpers import PATH, finish, history, main, start, write_case
from matplotlib.figure import Figure
from PIL import Image
from vtk_grids import output
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import firedrake_pf as pf

FINE = ("length = 0.2", "length = 0.05")
TWO_STEPS = (PATH, "path = [0, 0.001, 0.002]")


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    numbers = [name for name in rows[0] if name != "flag"]
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in numbers}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cracks")
    assert main("run", write_case(folder, FINE, TWO_STEPS), "--out", folder / "whole") == 0
    return folder


def test_the_tables_agree_with_the_history(folder):
    cracks, tips = (table(folder / "whole" / name) for name in ("cracks.csv", "tips.csv"))
    rows = history(folder / "whole")
    assert list(cracks) == ["step", "crack", "x", "y", "opening", "slip"]
    assert tips["step"].tolist() == rows["step"].tolist() and set(tips["tip"]) == {1}
    last = cracks["step"] == rows["step"][-1]
    x, y, opening = (cracks[name][last] for name in ("x", "y", "opening"))
    assert np.hypot(np.diff(x), np.diff(y)).sum() == pytest.approx(rows["crack_length"][-1])
    assert x[0] < 0.01 and (x[-1], y[-1]) == pytest.approx((tips["x"][-1], tips["y"][-1]))
    assert opening[0] > opening[-1] > 0
    assert tips["KI"][-1] == pytest.approx(np.sqrt(210 / 0.91 * tips["G"][-1]), rel=0.01)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.verify)])
def test_a_resumed_run_has_the_same_tables(folder, ranks):
    out, half = folder / f"parts{ranks}", (PATH, "path = [0, 0.001]")
    assert main("run", write_case(folder, FINE, half), "--out", out) == 0
    for name in ("cracks.csv", "tips.csv"):  # As if it had been killed after its checkpoint.
        with (out / name).open("a") as file:
            file.write("9,1,0.5,0.5,0,0\n9,1,0.")
    words = "run", write_case(folder, FINE, TWO_STEPS), "--out", out, "--resume"
    assert (main(*words) if ranks == 1 else finish(start(*words, ranks=ranks))[0]) == 0
    for name in ("cracks.csv", "tips.csv"):
        found, expected = table(out / name), table(folder / "whole" / name)
        for column, values in expected.items():
            scale = np.abs(expected.get("KI", values) if column == "KII" else values).max()
            np.testing.assert_allclose(found[column], values, atol=2e-3 * scale)


def test_a_users_file_of_that_name_is_left_alone(tmp_path, capsys):
    (tmp_path / "cracks.csv").write_text("x,y\n0,0.5\n0.4,0.5\n")
    case = write_case(tmp_path, (PATH, "path = [0, 0.001]"))
    assert main("run", case, "--out", tmp_path, "--overwrite") == 0
    assert (tmp_path / "cracks.csv").read_text() == "x,y\n0,0.5\n0.4,0.5\n"
    assert "cracks.csv is no table of a run" in capsys.readouterr().err


def test_a_measured_path_is_laid_over_the_crack(folder, capsys):
    def black_pixels():
        pixels = np.asarray(Image.open(folder / "whole/crack.png").convert("L"))
        return (pixels[len(pixels) * 2 // 3 : len(pixels) * 3 // 4] < 30).sum()

    before, path = black_pixels(), folder / "seen $^$.csv"
    path.write_text("Y (mm);X (mm)\n0,3;0,1\n0,25;0,5\n0,27;0,9\n")
    assert main("plot", folder / "whole", "--measured-path", path) == 0
    assert black_pixels() > before + 300
    (line,) = pf.plotting.cracks(Figure().add_subplot(), path)
    assert line.get_xydata().tolist() == [[0.1, 0.3], [0.5, 0.25], [0.9, 0.27]]
    # Another run's table gives its last step.
    (line,) = pf.plotting.cracks(Figure().add_subplot(), folder / "whole/cracks.csv")
    assert (np.diff(line.get_xdata()) > 0).all()
    path.write_text("a,b,c\n1,2,3\n4,5,6\n")
    assert main("plot", folder / "whole", "--measured-path", path) == 2
    assert "must have columns headed x, y" in capsys.readouterr().err


@pytest.mark.verify
def test_paraview_gets_the_surface_of_a_3d_crack(tmp_path):
    edits = [
        ("rectangle = [[0.0, 0.0], [1.0, 1.0]]", "box = [[0, 0, 0], [1, 1, 0.4]]"),
        (
            "[[0.0, 0.5], [0.4, 0.5]]",
            "[[0, 0.5, 0], [0.5, 0.5, 0], [0.5, 0.5, 0.4], [0, 0.5, 0.4]]",
        ),
        ("x = 0.0, y = 0.0", "x = 0, y = 0, z = 0"),
        ("length = 0.2", "length = 0.1"),
        (PATH, "path = [0, 0.001]"),
    ]
    assert main("run", write_case(tmp_path, *edits), "--out", tmp_path) == 0
    assert "cracks/step_00001.vtu" in (tmp_path / "cracks.pvd").read_text()
    reader, rows = vtkXMLUnstructuredGridReader(), history(tmp_path)
    reader.SetFileName(str(tmp_path / "cracks/step_00001.vtu"))
    sums = output(vtkIntegrateAttributes(), output(reader))
    area = vtk_to_numpy(sums.GetCellData().GetArray("Area"))[0]
    volume = vtk_to_numpy(sums.GetPointData().GetArray("opening"))[0]
    assert area == pytest.approx(rows["crack_length"][-1], rel=0.02) == pytest.approx(0.2, rel=0.1)
    assert volume == pytest.approx(rows["crack_volume"][-1], rel=0.15)
    assert np.abs(table(tmp_path / "tips.csv")["x"] - 0.5).max() < 0.05
    assert main("plot", tmp_path) == 0
