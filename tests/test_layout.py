"""What the import contracts in pyproject.toml cannot see."""

import ast
import json
from collections import Counter

from case_helpers import ROOT, finish, python

PACKAGE = ROOT / "firedrake_pf"
MODULES = sorted(PACKAGE.rglob("*.py"))
# Attributes of Firedrake's objects that are PyOP2's own, or that return its objects.
INTERNAL = {
    "cell_node_map",
    "cell_set",
    "cell_subset",
    "dat_version",
    "dof_dset",
    "exterior_facets",
    "halo_valid",
    "interior_facets",
    "node_set",
}


def attributes(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    return {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}


def users_of(names):
    return {str(path.relative_to(PACKAGE)) for path in MODULES if attributes(path) & names}


def test_only_the_speed_up_uses_firedrakes_internals():
    assert users_of(INTERNAL) == {"assembly/fast/internals.py"}


def test_no_solver_asks_which_crack_law_is_in_use():
    assert users_of({"by_stress", "by_energy", "oriented"}) == {
        "model/crack_laws.py",
        "problem/description.py",
        "problem/fracture.py",
    }


IMPORTS = """
import gc, json, os, sys
import firedrake

def process():
    options = firedrake.PETSc.Options().getAll()
    return [dict(os.environ), gc.get_freeze_count(), gc.isenabled(), gc.get_threshold(), options]

before, sys.argv = process(), ["script", "-options_file", "absent"]
from firedrake_pf import *
import firedrake_pf.cli.commands
print(json.dumps([before, process()]))
"""


def test_importing_changes_nothing():
    status, out, err = finish(python("-c", IMPORTS))
    assert status == 0, err
    before, after = json.loads(out.splitlines()[0])
    assert before == after


def test_no_two_modules_share_a_name():
    counts = Counter(path.stem for path in MODULES if path.stem != "__init__")
    assert [name for name, count in counts.items() if count > 1] == []
