"""The code and the cases in the README and under docs/ work as they are shown.

A page's blocks run in order, in one folder and one namespace. The folder starts with demos/cases
and the sample meshes plate.msh and bracket.step. Python blocks run, and TOML blocks with a [mesh]
table are validated. An HTML comment on the line above a block changes that:

    fragment     it is not run
    long         it is run by `make verify` only
    run          shell commands, run by `make verify`; a line may end in "# warns" or
                 "# exit status N"
    file: NAME   it is also saved under that name
    edit: NAME   its one line replaces the line of that file which sets the same key
"""

import re
import shlex
import shutil
from pathlib import Path

import fixtures
import laboratory
import meshio
import numpy as np
import pytest
from case_helpers import ROOT, finish, start
from netgen import occ

from firedrake_pf.case import building, load_case, materials, meshes

PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])
BLOCK = re.compile(r"^(?:<!-- *([^\n]*?) *-->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SLOW = ("long", "run")


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def write_samples():
    """A square with the boundaries bottom and top, and a solid."""
    shutil.copytree(ROOT / "demos/cases", "demos/cases")
    occ.OCCGeometry(occ.Box((0, 0, 0), (6, 4, 2))).shape.WriteStep("bracket.step")
    node, line = np.arange(81).reshape(9, 9), np.linspace(-0.5, 0.5, 9)
    corners = [node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]]
    cells = [("line", np.column_stack([row[:-1], row[1:]])) for row in (node[0], node[-1])]
    cells.append(("quad", np.stack(corners, axis=-1).reshape(-1, 4)))
    tags = [np.full(len(block), number) for number, (_, block) in enumerate(cells, 1)]
    meshio.Mesh(
        [(x, y, 0) for y in line for x in line],
        cells,
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"bottom": [1, 1], "top": [2, 1], "plate": [3, 2]},
    ).write("plate.msh", "gmsh22")


def run_command(line):
    words, ranks = shlex.split(line, comments=True), 1
    if words[0] == "mpiexec":
        ranks, words = int(words[2]), words[3:]
    assert words[0] == "firedrake-pf"
    status, _, err = finish(start(*words[1:], ranks=ranks))
    expected = re.search(r"# exit status (\d+)", line)
    assert status == (int(expected[1]) if expected else 0), f"{line}\n{err}"
    assert ("warning:" in err) == ("# warns" in line), f"{line}\n{err}"


def run_page(page, skipped):
    write_samples()
    namespace = {"__name__": "__main__"}
    for mark, language, code in blocks(page):
        action, _, name = mark.partition(": ")
        if action in skipped:
            continue
        if action == "file":
            Path(name).write_text(code, encoding="utf-8")
        if action == "edit":
            setting = re.compile(rf"^{code.split()[0]} = .*\n", re.MULTILINE)
            text, count = setting.subn(code, Path(name).read_text(encoding="utf-8"))
            assert count == 1
            Path(name).write_text(text, encoding="utf-8")
        if action == "run":
            for line in code.splitlines():
                run_command(line)
        elif language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "toml" and "[mesh]" in code:
            Path("shown.toml").write_text(code, encoding="utf-8")
            load_case("shown.toml")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_quick_blocks(page):
    run_page(page, skipped=("fragment", *SLOW))


@pytest.mark.verify
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(mark in SLOW for mark, *_ in blocks(page))],
    ids=lambda page: page.name,
)
def test_all_blocks(page):
    run_page(page, skipped=("fragment",))


@pytest.mark.parametrize("case", sorted(ROOT.glob("demos/cases/*.toml")), ids=lambda c: c.stem)
def test_each_example_is_valid_and_listed(case):
    # Those of the gallery are run whole by `make verify`.
    if case.stem not in {*laboratory.STUDIES, *fixtures.STUDIES, "borehole"}:
        load_case(case)
    pages = (ROOT / f"docs/{page}.md" for page in ("case-file", "gallery"))
    assert any(f"`{case.name}`" in page.read_text(encoding="utf-8") for page in pages)


def test_the_reference_lists_every_key():
    tables = [
        meshes.KEYS,
        meshes.HOLE_KEYS,
        meshes.REGION_KEYS,
        materials.MODELS,
        materials.AMBIENT,
        *building.KEYS.values(),
    ]
    keys = set().union(*tables, *(keys for _, keys in materials.MODELS.values()))
    reference = (ROOT / "docs/case-file.md").read_text(encoding="utf-8")
    assert not keys - set(re.findall(r"`(?:\[\[mesh\.)?(\w+)(?:\]\])?`", reference))


def test_the_tests_that_the_rules_name_exist():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs/rules.md").read_text(encoding="utf-8")))
    sources = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/*.py"))
    assert named and not named - set(re.findall(r"^def (\w+)", sources, re.MULTILINE))


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_sources_exist(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
    # crack_growth.py is the script of the paper's authors.
    for source in set(re.findall(r"[`=]([\w/]+\.py)\b", prose(page))) - {"crack_growth.py"}:
        assert any((ROOT / top / source).exists() for top in ("", "firedrake_pf", "tests")), source
