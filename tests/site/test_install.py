"""The library installs by itself, and runs far from the checkout."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLE = """
import importlib.util, pathlib, sys
import momentlib as ml
from momentlib.examples import obstacles

assert pathlib.Path(ml.__file__).resolve().is_relative_to(pathlib.Path(sys.prefix).resolve())
assert not any(map(importlib.util.find_spec, ["matplotlib", "ipywidgets", "sphinx", "IPython"]))
x, u = ml.variables(n=1, m=1)
print(ml.solve_stationary(ml.System(A=1, B=1, W=1), cost=x @ x + u @ u).cost)
"""
GOLDEN_RATIO = (1 + 5**0.5) / 2  # solves that problem's Riccati equation, P = 1 + P / (1 + P)


@pytest.fixture(scope="module")
def run(tmp_path_factory, unavailable):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command):
        done = subprocess.run(
            command, cwd=elsewhere, env=environment, capture_output=True, text=True
        )
        if done.returncode and "(from versions: none)" in done.stderr:
            unavailable("pip cannot reach a package index")
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder)  # this Python's pip will fill it
    return folder / ("Scripts" if os.name == "nt" else "bin") / "python"


@pytest.fixture
def source(tmp_path):
    """The working tree as it is now, since building leaves files behind."""
    folders = ("_build", "build", "*.egg-info", "__pycache__", "*venv*", "node_modules")
    made = shutil.ignore_patterns(".*", *folders)
    return shutil.copytree(ROOT, tmp_path / "source", ignore=made)


def install_and_solve(run, python, what):
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "uninstall", "--yes", "momentlib")
    run(*pip, "install", "--no-compile", what)
    assert float(run(python, "-c", EXAMPLE)) == pytest.approx(GOLDEN_RATIO, rel=1e-6)
    (installed,) = python.parents[1].glob("[Ll]ib/**/site-packages/momentlib")
    for pattern in ("*.py", "py.typed"):
        shipped = {path.relative_to(installed) for path in installed.rglob(pattern)}
        assert shipped == {
            p.relative_to(ROOT / "momentlib") for p in ROOT.glob(f"momentlib/**/{pattern}")
        }


def test_wheel(run, python, source, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    (wheel,) = tmp_path.glob("momentlib-*.whl")
    install_and_solve(run, python, wheel)


def test_git_address(run, python, source, unavailable):
    if not shutil.which("git"):
        unavailable("git is not on PATH")
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--no-verify", "--message", "The working tree")
    install_and_solve(run, python, f"git+{source.as_uri()}")
