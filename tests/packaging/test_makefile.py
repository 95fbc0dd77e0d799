import os
import shutil
import subprocess
import sys

import pytest

from tests.packaging.installs import CHECKOUT


@pytest.fixture
def project(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(CHECKOUT / name, tmp_path)
    return tmp_path


def make(project, *arguments):
    environment = {"PATH": os.environ["PATH"]}
    return subprocess.run(["make", *arguments], cwd=project, env=environment, capture_output=True, text=True)


def test_an_old_python_is_refused_before_anything_is_made(project):
    (project / "old.py").write_text(
        "import sys\nsys.version_info = (3, 10, 4)\n"
        "exec(sys.argv[2]) if sys.argv[1] == '-c' else print('Python 3.10.4')\n"
    )
    result = make(project, "demo", f'PYTHON="{sys.executable}" old.py')
    assert result.returncode != 0
    assert "needs Python 3.11 or newer" in result.stderr
    assert "is Python 3.10.4" in result.stderr
    assert not (project / ".venv").exists()


@pytest.mark.parametrize("changed", ["pyproject.toml", "constraints.txt"])
def test_the_environment_is_updated_only_when_its_inputs_change(project, changed):
    assert "-m venv .venv" in make(project, "--dry-run", "test").stdout
    (project / ".venv/bin").mkdir(parents=True)
    for name in ("bin/pip", "installed-dev"):
        (project / ".venv" / name).touch()
    assert "pip install" not in make(project, "--dry-run", "test").stdout

    later = (project / ".venv/installed-dev").stat().st_mtime + 2
    os.utime(project / changed, (later, later))
    plan = make(project, "--dry-run", "test").stdout
    assert "pip install" in plan
    assert "-m venv" not in plan
