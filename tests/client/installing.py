"""Installs the client where there is nothing but httpx."""

import sys
from importlib import metadata

from packaging.requirements import Requirement

from tests.packaging.installs import BUILD_OPTIONS, PIP, PYTHON_NAME, run


class BareEnvironment:
    def __init__(self, folder, wheel):
        self.python = folder / "bin/python"
        self.site = folder / "lib" / PYTHON_NAME / "site-packages"
        run(sys.executable, "-m", "venv", "--without-pip", folder)
        run(*PIP, "install", *BUILD_OPTIONS, "--no-compile", "--target", self.site, wheel)
        (self.distribution,) = metadata.distributions(path=[str(self.site)])
        self._lend_requirements_of(self.distribution)

    def _lend_requirements_of(self, distribution):
        for requirement in map(Requirement, distribution.requires or ()):
            if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
                needed = metadata.distribution(requirement.name)
                for name in {file.parts[0] for file in needed.files} - {"..", "__pycache__"}:
                    if not (self.site / name).exists():
                        (self.site / name).symlink_to(needed.locate_file(name))
                self._lend_requirements_of(needed)
