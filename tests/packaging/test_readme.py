import re
import subprocess

from tests.packaging.installs import CHECKOUT
from tests.prerequisites import lacking


def test_its_two_commands_start_the_demo_and_the_tests():
    if not (CHECKOUT / ".venv/installed").exists():
        lacking("the .venv that make builds")
    (block,) = re.findall(r"```sh\n(.*?)```", (CHECKOUT / "README.md").read_text(), re.DOTALL)
    commands = [line.partition("  #")[0].split() for line in block.splitlines()]
    demo, suite = (subprocess.check_output([*it, "--dry-run"], cwd=CHECKOUT, text=True) for it in commands)
    assert "feedercast demo" in demo
    assert "pytest" in suite
