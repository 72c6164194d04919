"""Measured curves, in the shapes in which testing machines export them."""

import warnings

import pytest

import firedrake_pf as pf
from firedrake_pf.output.measured import measured_curve

USUAL = ("load", "reaction_top_y")
CURVE = [[0, 0], [0.5, 2.5], [1.5, 4]]
EXPORTS = {
    "time_first": 'Time,Extension,Load\n(s),(mm),(N)\n"0","0","0"\n"7","0.5","2.5"\n"9","1.5","4"',
    "force_first": "Kraft;Standardweg\nN;mm\n0;0\n2,5;0,5\n4;1,5\n",
    "units_only": "s\tkN\tmm\n1\t0\t0\n2\t2.5\t0.5\n3\t4\t1.5\n",
    "blank_first": ",Stroke,Force,\n,0,0,\n,0.5,2.5,\n,,,\n,1.5,4,\n",
    "blank_first_by_tabs": "\tStroke\tForce\n\t0\t0\n\t0.5\t2.5\n\t1.5\t4\n",
    "repeated_heading": (
        "Block\t\tTime:\t2.0\tSec\nTime\tAxial Force\tAxial Displacement\nSec\tN\tmm\n1\t0\t0\n"
        "2\t2.5\t0.5\n\nBlock\t\tTime:\t3.0\tSec\nTime\tAxial Force\tAxial Displacement\n"
        "Sec\tN\tmm\n3\t4\t1.5\n"
    ),
    "summary_and_footer": (
        "Specimen,B-7\nWidth,Thickness\n40,12.5\n\nDeflection,Load\n0,0\n0.5,2.5\n1.5,4\nEnd"
    ),
    "clock_as_text": "Clock,Load point displacement,Load\n9:00,0,0\n9:01,0.5,2.5\n9:02,1.5,4\n",
    "spoilt_time": "Time,Stroke,Load\n#REF!,0,0\n2,0.5,2.5\n3,1.5,4\n",
    "index_first": "Index,a,b\n1,0,0\n2,0.5,2.5\n3,1.5,4\n",
    "numpy": "# time u_mm F_N\n1 0 0\n2 5e-1 2.5\n# 3 1 1\n# paused\n4 1.5 4\n",
    "spaces_and_decimal_commas": "0 0\n0,5 2,5\n1,5 4\n",
}


def curve(tmp_path, text, plotted=USUAL, chosen=(None, None), encoding="utf-8"):
    (tmp_path / "test.csv").write_text(text, encoding=encoding)
    return measured_curve(tmp_path / "test.csv", plotted, chosen)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", EXPORTS)
def test_force_is_laid_against_displacement(tmp_path, name, encoding):
    with warnings.catch_warnings(action="error"):
        assert curve(tmp_path, EXPORTS[name], encoding=encoding).points.tolist() == CURVE


def test_the_columns_follow_what_is_plotted(tmp_path):
    text = EXPORTS["time_first"]
    assert curve(tmp_path, text).titles == ["Extension (mm)", "Load (N)"]
    assert curve(tmp_path, text, ("gauge_mouth_x", "load")).points.tolist() == CURVE
    assert curve(tmp_path, text, ("load", "gauge_mouth_x")).titles == ["Load (N)", "Extension (mm)"]


def test_a_guess_is_warned_of_and_a_choice_is_not(tmp_path):
    text = "Time (s),Stroke (mm),CMOD (mm),Force (kN)\n1,0,0,0\n2,9,0.5,2.5\n3,9,1.5,4\n"
    with pytest.warns(pf.StudyWarning, match=r"against Stroke \(mm\).*3 CMOD"):
        curve(tmp_path, text)
    with pytest.warns(pf.StudyWarning, match="column 2 against column 1"):
        curve(tmp_path, text.partition("\n")[2])
    with warnings.catch_warnings(action="error"):
        for chosen in [("cmod", None), (3, "4"), ("CMOD (mm)", "force")]:
            assert curve(tmp_path, text, chosen=chosen).points.tolist() == CURVE
        assert curve(tmp_path, text, chosen=("time", None)).titles[0] == "Time (s)"
    for wrong in ("lvdt", 0, 5):
        with pytest.raises(pf.InputError, match="1 Time"):
            curve(tmp_path, text, chosen=(wrong, None))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("Time,Force\n0,0\n1,2\n", "--measured-x"),
        ("u,F\n0,0\n0.5,#N/A\n1,2\n2,3\n", "line 3"),
        ("0,0\n0.5,#N/A\n1,2\n2,3\n", "line 2"),
        ("s,mm,N\n0,n/a,0\n1,1,2\n2,2,3\n", "line 2"),
        ("u,F\n0,0\n1,2\n2,ERR\n", "line 4"),
        ("u,F\n0,0\n1,2\n2,\n", "line 4"),
        ("u,F\n0,0\n1,2\nF,u\n3,2\n", "different headings"),
        ("u\tF\n0.5\t999\n0.6\t1,002\n", "thousands"),
        ("u,F\n", "no rows"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, text, named):
    with pytest.raises(pf.InputError, match=named):
        curve(tmp_path, text)
