"""A wheel and a git URL both install, and run a case from outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest
from case_helpers import ONE_STEP, ROOT, finish, history, python, write_case


def pip(*words):
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir"]
    status, out, err = finish(python("-m", "pip", *words, *offline, path=""))
    assert status == 0, out + err


def git(folder, *words):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    subprocess.run(["git", *identity, *words], cwd=folder, check=True, timeout=60)


@pytest.mark.verify
@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_installed_copy_runs_a_case(tmp_path, kind):
    # A copy, so that building leaves nothing in the checkout and sees its uncommitted changes.
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "firedrake_pf", source / "firedrake_pf")
    for path in ROOT.iterdir():
        if path.is_file() and path.name != ".git":
            shutil.copy(path, source)
    if kind == "wheel":
        pip("wheel", source, "--wheel-dir", tmp_path)
        (package,) = tmp_path.glob("firedrake_pf-*.whl")
    else:
        for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy"]):
            git(source, *words)
        package = f"git+{source.as_uri()}"
    pip("install", package, "--target", site)
    shutil.rmtree(source)

    outside = {"path": site, "cwd": tmp_path}
    where = finish(python("-c", "import firedrake_pf; print(firedrake_pf.__file__)", **outside))
    assert where[1].startswith(str(site))
    command = ["run", write_case(tmp_path, ONE_STEP).name, "--out", "out"]
    status, _, err = finish(python(site / "bin/firedrake-pf", *command, **outside))
    assert status == 0, err
    assert history(tmp_path / "out")["reaction_top_y"][-1] > 0


def test_the_setup_script_needs_only_a_posix_shell():
    environment = os.environ | {"PYTHON": sys.executable}
    found = subprocess.check_output(["sh", ROOT / "scripts/python.sh"], env=environment, text=True)
    assert found.strip() == sys.executable


def test_make_chooses_the_tests_of_an_area_and_refuses_an_unknown_one():
    def planned(area):
        command = ["make", "--dry-run", "verify", f"AREA={area}"]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)

    files = [word for word in planned("heat paths").stdout.split() if word.startswith("tests/")]
    expected = [*ROOT.glob("tests/heat/test_*.py"), ROOT / "tests/verification/test_paths.py"]
    assert {ROOT / file for file in files} == set(expected)
    refused = planned("pahts")
    assert refused.returncode and "pahts" in refused.stderr and " paths " in refused.stderr
