"""The case file: what it builds, what it tolerates and what it refuses."""

import dataclasses
import unicodedata

import fixtures
import numpy as np
import pytest
from case_helpers import PATH, PLATE, ROOT, main, write_case
from hypothesis import given, settings
from hypothesis import strategies as st
from laboratory import STUDIES

import firedrake_pf as pf
from firedrake_pf.case import building, formulas, load_case, materials, reading
from firedrake_pf.output.storage import study

MATERIAL = 'model = "neo_hookean"\nE = 210.0\nnu = 0.3'
RECTANGLE = "rectangle = [[0.0, 0.0], [1.0, 1.0]]\nsize = 0.25"
CRACK = "[[crack]]\npoints = [[0.0, 0.5], [0.4, 0.5]]"
TWO_REGIONS = """\
$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n4\n1 1 "bottom"\n1 2 "top"\n2 3 "Béton"\n2 4 "steel"\n$EndPhysicalNames
$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes
$Elements\n4\n1 1 2 1 1 1 2\n2 1 2 2 2 3 4\n3 2 2 3 1 1 2 3\n4 2 2 4 1 1 3 4\n$EndElements
"""


def described(path):
    simulation = load_case(path)
    return study.describe(simulation.problem), simulation.loading, simulation.settings


def material(text):
    return materials.build([reading.parse(text)])


def test_a_case_is_its_python_study(tmp_path):
    edits = [
        (CRACK, f"{CRACK}\n[[mesh.hole]]\ncenter = [0.7, 0.7]\nradius = 0.1\nname = 'pin'"),
        ("[material]", "[[mesh.zone]]\nbox = [[0.5, 0], [1, 0.2]]\nsize = 0.1\n[material]"),
        ("[load]", "[[boundary]]\non = ['pin', 'left']\npressure = 2\nno_damage = 0\n[load]"),
        ("[load]", "[solver]\nmax_cells = 1e5\npetsc_options = { u_pc_type = 'lu' }\n[load]"),
        ("length = 0.2", "length = 0.2\nirreversibility = 'Monotone'"),
        (PATH, f"{PATH}\nconstant_body_force = {{ y = -3 }}"),
    ]
    cracks = [pf.Crack([[0, 0.5], [0.4, 0.5]])]
    holes, zones = [pf.Hole([0.7, 0.7], 0.1, "pin")], [pf.Zone([0.5, 0], [1, 0.2], 0.1)]
    problem = pf.Problem(
        pf.rectangle(
            [0, 0], [1, 1], size=0.25, holes=holes, zones=zones, cracks=cracks, crack_size=0.1
        ),
        pf.NeoHookean(E=210, nu=0.3),
        pf.Fracture(2.7e-3, 0.2, irreversibility="monotone"),
        cracks=cracks,
        boundaries=[
            pf.Boundary(["bottom"], displacement={"x": 0, "y": 0}),
            pf.Boundary(["top"], displacement={"y": 1}),
            pf.Boundary(["pin", "left"], pressure=2, no_damage=0),
        ],
        constant_body_force={"y": -3},
    )
    assert described(write_case(tmp_path, *edits)) == (
        study.describe(problem),
        pf.Loading([0, 0.008, -0.002], min_step=5e-4, max_step=2e-3),
        pf.Settings(crack_size=0.1, max_cells=100_000, petsc_options={"u_pc_type": "lu"}),
    )


def test_every_part_of_a_problem_has_a_key():
    keys = {*building.CASE_KEYS, "boundaries", "cracks", "gauges", "platens", "interfaces"}
    keys = keys.union(*building.KEYS.values())
    # A term is code, which a case file never runs.
    assert {field.name for field in dataclasses.fields(pf.Problem)} - keys == {"terms"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("model = 'Neo-Hookean'\nmu = 1\nlambda = 2", pf.NeoHookean(mu=1, lmbda=2)),
        (
            "model = 'mooney_rivlin'\nmu1 = 0.7\nmu2 = 0.3\nlambda_bar = 1.5",
            pf.MooneyRivlin(mu1=0.7, mu2=0.3, lmbda_bar=1.5),
        ),
        (
            "model = 'p_energy'\nmu_bar = 1\nlmbda_bar = 2\np = 1.5",
            pf.PEnergy(mu_bar=1, lmbda_bar=2, p=1.5),
        ),
        (
            "model = 'PQ_energy'\nmu1 = 0.7\nmu2 = 0.3\nlambda_bar = 1.5\np = 2.5\nq = 1.25",
            pf.PQEnergy(mu1=0.7, mu2=0.3, lmbda_bar=1.5, p=2.5, q=1.25),
        ),
        (
            "model = 'linear'\nE = 1\nnu = 0.2\nplane = 'stress'",
            pf.LinearElastic(E=1, nu=0.2, plane="stress"),
        ),
        (
            "model = 'linear'\ntensor = [[3, 1, 0], [1, 4, 0], [0, 0, 1]]",
            pf.LinearElastic(tensor=[[3, 1, 0], [1, 4, 0], [0, 0, 1]]),
        ),
    ],
)
def test_every_material(text, expected):
    assert repr(material(text)) == repr(expected)


def test_material_and_toughness_by_region(tmp_path):
    (tmp_path / "my meshes").mkdir()
    (tmp_path / "my meshes/two.msh").write_text(TWO_REGIONS, encoding="utf-8")
    both = f'[[material]]\nregion = "BÉTON"\n{MATERIAL}\n[[material]]\nregion = 4\n{MATERIAL}1'
    edits = [
        (RECTANGLE, "file = 'my meshes\\two.msh'"),
        (f"[material]\n{MATERIAL}", both),
        ("Gc = 2.7e-3", "Gc = { 3 = 1.0, steel = 2.0 }"),
        (CRACK, ""),
    ]
    problem = load_case(write_case(tmp_path, *edits)).problem
    assert repr(problem.material[4]) == repr(pf.NeoHookean(E=210, nu=0.31))
    assert problem.fracture.Gc == {"3": 1.0, "steel": 2.0}


def test_the_initial_field_from_formulas(tmp_path):
    lines = 'length = 0.2\nfrozen = true\ninitial_d = ["0", "x^2 if y > 0.55 else 0"]'
    picture = pf.plotting.snapshot(
        load_case(write_case(tmp_path, ("length = 0.2", lines), (CRACK, "")))
    )
    x, y = picture.points.T
    assert picture.fields["damage"] == pytest.approx(np.where(y > 0.55, x**2, 0))


def test_an_energy_formula_has_its_value():
    text = """mu/2 * (tr(C) - dim - 2*ln(J)) + lambda/2 * (J - 1)^2
              + k/4 * (dot(F*a, F @ a) - 1)**2 - -C[0, 1]^2 + max(0, inner(F.T, I) - 9)"""
    W = formulas.energy(text, {"mu": 1.0, "lambda": 2.0, "k": 3.0, "a": [0.6, 0.8]})
    F = np.array([[1.2, -0.3], [0.1, 0.9]])
    C, J, fibre = F.T @ F, np.linalg.det(F), F @ [0.6, 0.8]
    expected = (C.trace() - 2) / 2 - np.log(J) + (J - 1) ** 2 + 0.75 * (fibre @ fibre - 1) ** 2
    assert W(formulas.fd.Constant(F))(()) == pytest.approx(expected + C[0, 1] ** 2, rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "F.__class__",
        "[J for J in F]",
        "tr(C, key=1)",
        "'text'",
        "tr(C",
        "tr(C, C)",
        "muu * J",
        "1e999 * J",
        "True",
        "-" * 4000 + "J",
        "J" + "+J" * 9000,
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_is_only_a_formula(text):
    with pytest.raises(pf.InputError, match="energy"):
        formulas.energy(text, {})


NAMED = "# Épaisseur\n" + PLATE.replace('on = "top"', 'on = "top"\nname = "tête"')


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    path = tmp_path_factory.mktemp("clean") / "clean.toml"
    path.write_bytes(NAMED.encode())
    return described(path)


SAVED = {
    "BOM": NAMED.encode("utf-8-sig"),
    "CRLF": NAMED.replace("\n", "\r\n").encode(),
    "UTF-16": NAMED.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": NAMED.encode("utf-16-be"),
    "Latin-1 comment": NAMED.encode() + "# côté\n".encode("latin-1"),
    "split accents": unicodedata.normalize("NFD", NAMED).encode(),
    "no-break spaces": NAMED.replace(" = ", "\xa0=\xa0").encode(),
    "integers": NAMED.replace(".0,", ",").replace(".0]", "]").replace(".0\n", "\n").encode(),
    "capitals": NAMED.upper().replace("TÊTE", "tête").encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_files_as_people_save_them(clean, tmp_path, way):
    (tmp_path / "a case.toml").write_bytes(SAVED[way])
    assert described(tmp_path / "a case.toml") == clean


def test_a_name_in_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "old.toml").write_bytes(NAMED.encode("cp1252"))
    with pytest.raises(pf.InputError, match="UTF-8"):
        load_case(tmp_path / "old.toml")


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("length", "lenght", "[fracture]: unknown key 'lenght'. Did you mean 'length'?"),
        ("[material]", "[materials]", "Did you mean 'material'?"),
        ("model", "modle", "Did you mean 'model'?"),
        ("neo_hookean", "neo_hooke", "Did you mean 'neo_hookean'?"),
        ("Gc = 2.7e-3", "", "Gc is missing"),
        ("Gc = 2.7e-3", "Gc = nan", "Gc must be a finite number"),
        ("Gc = 2.7e-3", "Gc = 1\ngc = 2", "Gc is given twice"),
        ("Gc = 2.7e-3", "Gc = 2,7e-3", "decimal mark"),
        ("Gc = 2.7e-3", "Gc = { core = 1 }", "region"),
        ("length = 0.2", "length = 0.2\nfrozen = 'no'", "frozen must be true or false"),
        ("E = 210.0", "E = '210'", "E must be a finite number"),
        ("E = 210.0", "E = true", "E must be a finite number"),
        ("nu = 0.3", "nu = 0.5", "nu"),
        ("nu = 0.3", "nu = 0.3\nmu = 1", "lambda"),
        (MATERIAL, "model = 'mooney_rivlin'\nmu1 = 1\nmu2 = 1\nlambda_bar = 1", "3D"),
        (MATERIAL, "model = 'hyperelastic'\nenergy = 'tr(C^2)'", "only numbers have powers"),
        (MATERIAL, "model = 'hyperelastic'\nenergy = '9^9^9^9 * J'", "energy"),
        ('"top"', "top", "quotes"),
        ('"top"', '"lid"', "bottom"),
        ('on = "top"', "box = [[2, 2], [3, 3]]", "box"),
        ("{ y = 1.0 }", "[0, 1]", "[[boundary]] 2: displacement must be"),
        ("{ y = 1.0 }", "{ z = 1.0 }", "2D"),
        ("x = 0.0, y = 0.0", "y = 0.0", "rigid"),
        ('"top"', '"left"', "left"),
        ("[[0.0, 0.5], [0.4, 0.5]]", "[[2.0, 0.5], [3.0, 0.5]]", "outside"),
        ("[[0.0, 0.5], [0.4, 0.5]]", "[[0.0, 0.5], [0.4]]", "[[crack]] 1"),
        (CRACK, "[[crack]]\ncenter = [0, 0, 0]\nradius = 1", "normal is missing"),
        ("[1.0, 1.0]]", "[1.0, 0.0]]", "empty"),
        ("size = 0.25", "size = 1e-6", "max_cells"),
        ("size = 0.25", "size = -1", "[mesh]: size"),
        ("size = 0.25", "file = 'a.msh'", "exactly one"),
        (RECTANGLE, "file = 'absent.msh'", "absent.msh"),
        (RECTANGLE, "file = 'empty.msh'", "empty"),
        (RECTANGLE, "file = 'cut.msh'", "cut.msh"),
        (PATH, "path = [0, inf]", "path must be"),
        (PATH, "path = [0]", "two different values"),
        (PLATE, "", "[mesh] is missing"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_input_is_one_message(tmp_path, capsys, old, new, named):
    (tmp_path / "empty.msh").touch()
    (tmp_path / "cut.msh").write_text(TWO_REGIONS[:-40], encoding="utf-8")
    case = write_case(tmp_path, (old, new))
    assert main("run", case, "--out", tmp_path / "out") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"error: {case}: ")
    assert named in line.removeprefix(f"error: {case}: ")
    assert not (tmp_path / "out").exists()


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(PLATE)), st.integers(0, 30), st.text("[]{}=,.\"'\\#\n\0 xé1", max_size=4))
def test_damaged_text_is_parsed_or_explained(place, length, insert):
    try:
        assert isinstance(reading.parse(PLATE[:place] + insert + PLATE[place + length :]), dict)
    except pf.InputError as error:
        assert "\n" not in str(error)


# Those of the gallery and of the other studies have tests of their own. Some never break.
CHECKED = {*STUDIES, *fixtures.STUDIES, "borehole", "concrete_beam", "quench", "size_effect"}
CHECKED |= {"kalthoff", "branching"}
EXAMPLES = [
    path for path in sorted((ROOT / "demos/cases").glob("*.toml")) if path.stem not in CHECKED
]


@pytest.mark.verify
@pytest.mark.parametrize("case", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_grows_a_crack(case):
    steps = list(load_case(case).steps())
    assert steps[-1].crack_size > 1.2 * steps[0].crack_size
    assert steps[-1].max_damage == 1
