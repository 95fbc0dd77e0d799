"""Runs the `sh` blocks of a page as its reader would, and compares what they print with the block that follows.

An answer that is shown may leave out fields, and may end a list or a text with "...". Times, ids and decimal numbers
may differ. Whole numbers, words and all else must be as shown. A block after NOT_RUN is passed over.
"""

import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.service import clean_environment, wait_for

NOT_RUN = "<!-- The tests do not run this. -->"
MORE = "..."
EXAMPLE = re.compile(
    rf"(?P<skipped>{re.escape(NOT_RUN)}\n)?```sh\n(?P<commands>.*?)```\n"
    r"(?:\n```(?P<format>json|text)\n(?P<shown>.*?)```\n)?",
    re.DOTALL,
)
_VARYING = re.compile(r"\d{4}-\d\d-\d\d(T[\d:.]+Z)?|[0-9a-f]{8}-[0-9a-f-]{27}|\b[0-9a-f]{12,}\b|-?\d+(\.\d+)?")
_WRITES = re.compile(r" (-X|-d|--data-binary|>) ")


def examples(page):
    return [it for it in EXAMPLE.finditer(page.read_text()) if not it["skipped"]]


def differences(shown, real, path="answer"):
    if isinstance(shown, dict) and isinstance(real, dict):
        for name, value in shown.items():
            yield from differences(value, real[name], f"{path}.{name}") if name in real else [f"{path} has no {name}"]
    elif isinstance(shown, list) and isinstance(real, list):
        is_cut = shown[-1:] == [MORE]
        items = shown[:-1] if is_cut else shown
        if len(real) < len(items) or (len(real) > len(items) and not is_cut):
            yield f"{path} has {len(real)} items: {real!r:.500}"
        for at, pair in enumerate(zip(items, real, strict=False)):
            yield from differences(*pair, f"{path}[{at}]")
    elif _steady(shown) != _steady(real):
        yield f"{path} is {real!r:.500}, not {shown!r}"


def _steady(value):
    if isinstance(value, str):
        return _VARYING.sub("#", value)
    return float if isinstance(value, float) else (type(value), value)


class Reader:
    """One shell, whose files and variables last from block to block."""

    def __init__(self, service, folder):
        self.service, self.folder = service, folder
        self.answers = {}
        (folder / ".variables").touch()

    def run(self, commands):
        commands = commands.replace(":8000", f":{self.service.port}")
        script = f"set -aeo pipefail\nsource .variables\n{commands}\nexport -p > .variables"
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        options = {"cwd": self.folder, "env": clean_environment(PATH=path, no_proxy="localhost"), "timeout": 600}
        result = subprocess.run(["bash", "-c", script], capture_output=True, text=True, **options)
        assert result.returncode == 0, f"{commands}\n{result.stdout}{result.stderr}"
        return result.stdout

    def follow(self, page):
        """Once for each page. Returns the pairs of what it shows and what came."""
        if page not in self.answers:
            self.answers[page] = [pair for example in examples(page) if (pair := self._check(example))]
        return self.answers[page]

    def _check(self, example):
        commands = example["commands"]
        if not example["shown"]:
            printed = self.run(commands)
            assert not printed, f"The page does not show the answer to\n{commands}{printed}"
            return None
        parse = json.loads if example["format"] == "json" else str.splitlines
        shown, answers = parse(example["shown"]), []

        def is_as_shown():
            answers.append(parse(self.run(commands)))
            return not any(differences(shown, answers[-1]))

        # What only reads is asked again, since alerts and scheduled results come in their own time.
        with suppress(TimeoutError):
            wait_for(is_as_shown, 0 if _WRITES.search(commands) else 60)
        assert list(differences(shown, answers[-1])) == [], commands
        return shown, answers[-1]
