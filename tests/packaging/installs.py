"""Installs Feedercast into a new environment that borrows this one's dependencies but not its checkout."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from app.embedded.scratch import account_can

CHECKOUT = Path(__file__).resolve().parents[2]
PYTHON_NAME = f"python{sys.version_info.major}.{sys.version_info.minor}"
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
BUILD_OPTIONS = [
    "--no-deps",
    *(["--no-build-isolation", "--no-index"] if importlib.util.find_spec("hatchling") else []),
]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.strip()


def commit_working_tree(repository):
    """A repository of what git would take from the checkout, so that an ignored file is missed here too."""
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT).split("\0")
    for name in names:
        if (CHECKOUT / name).is_file():
            (repository / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, repository / name)
    environment = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "--message", "Snapshot"]):
        run("git", *arguments, cwd=repository, env=environment)


def link_or_copy(source, target):
    try:
        os.link(os.path.realpath(source), target)
    except OSError:
        shutil.copy2(source, target)


class Install:
    """With an account, what that account cannot reach (a Python below /root, say) is copied into the folder."""

    def __init__(self, folder, requirement, account=None):
        self.prefix = folder / "environment"
        self.site = self.prefix / "lib" / PYTHON_NAME / "site-packages"
        self.python = self.prefix / "bin/python"
        self.env = {"PYTHONPATH": ""}

        python, dependencies = Path(sys.executable).resolve(), Path(sysconfig.get_path("purelib"))
        if not account_can(account, "x", python):
            python = self._copy_python(python, folder / "python")
        if not account_can(account, "x", dependencies):
            dependencies = shutil.copytree(dependencies, folder / "dependencies", copy_function=link_or_copy)
        run(python, "-m", "venv", "--without-pip", self.prefix, env=os.environ | self.env)
        # Python does not read the .pth files of a folder added this way, so the checkout stays off the path.
        (self.site / "dependencies.pth").write_text(f"{dependencies}\n")
        run(
            *PIP,
            "--python",
            self.python,
            "install",
            "--ignore-installed",
            *BUILD_OPTIONS,
            requirement,
            env=os.environ | self.env,
        )

    def _copy_python(self, python, target):
        library = Path(sysconfig.get_path("stdlib"))
        unneeded = shutil.ignore_patterns("site-packages", "test")
        shutil.copytree(library, target / "lib" / PYTHON_NAME, ignore=unneeded, copy_function=link_or_copy)
        for shared in library.parent.glob("*.so*"):
            link_or_copy(shared, target / "lib" / shared.name)
        self.env["LD_LIBRARY_PATH"] = str(target / "lib")
        (target / "bin").mkdir()
        return shutil.copy(python, target / "bin" / PYTHON_NAME)
