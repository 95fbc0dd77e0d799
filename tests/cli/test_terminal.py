"""The forms of the log. tests/cli/test_demo.py runs a whole service on a terminal."""

import json
import re
import subprocess
import sys

import pytest

from tests.cli.terminals import ERASER, PseudoTerminal
from tests.service import clean_environment

LOGGING = r"""
import logging, sys, warnings
from pathlib import Path
from app.core.logs import configure_logging, log_briefly
from app.core.settings import load_settings

configure_logging(load_settings())
if sys.argv[1:]:
    log_briefly(load_settings(), Path(sys.argv[1]))
logger = logging.getLogger("app.example")
logger.info("Routine")
logger.warning("Søndre\nforged \x1b[2J\x9b\u202e at redis://me:hunter2@host", extra={"facts": {"series": "a\rb"}})
try:
    int("seven")
except ValueError:
    logger.exception("A job failed")
"""
COMPILING = """
from numba import njit
from app.cli.terminal import Terminal

double, terminal = njit(lambda number: 2 * number), Terminal(is_brief=True)
for start in ("first", "second"):
    with terminal.showing_compilation():
        double(1)
    terminal.say(start)
"""


def on_a_terminal(script, *arguments, **env):
    with PseudoTerminal() as terminal:
        environment = clean_environment(**{"TERM": "xterm", "PYTHONUTF8": "1"} | env)
        subprocess.run([sys.executable, "-c", script, *arguments], env=environment, check=True, **terminal.streams)
    return terminal


def test_a_brief_log_shows_each_trouble_on_one_line_and_files_everything(tmp_path):
    terminal = on_a_terminal(LOGGING, tmp_path / "full.log")
    assert [re.sub(r"^\d\d:\d\d:\d\d ", "", line) for line in terminal.screen] == [
        r"warning: Søndre forged \x1b[2J\x9b\u202e at redis://***@host series=a\rb",
        "error: A job failed (ValueError: invalid literal for int() with base 10: 'seven')",
    ]
    assert "\x1b" not in terminal.output.replace(ERASER, "")
    routine, warning, error = map(json.loads, (tmp_path / "full.log").read_text().splitlines())
    assert routine["message"] == "Routine"
    assert "hunter2" not in warning["message"]
    assert error["exception"].startswith("Traceback")


def test_json_can_be_forced_on_a_terminal():
    screen = on_a_terminal(LOGGING, FEEDERCAST_LOG_FORMAT="json").screen
    assert [json.loads(line)["level"] for line in screen] == ["info", "warning", "error"]


@pytest.mark.parametrize(("form", "starts"), [("", r'(\{"time": .*\n){3}'), ("brief", r"(\d\d:\d\d:\d\d .*\n){2}")])
def test_a_pipe_gets_json_unless_another_form_is_forced(form, starts):
    environment = clean_environment(FEEDERCAST_LOG_FORMAT=form)
    printed = subprocess.run([sys.executable, "-c", LOGGING], env=environment, capture_output=True, check=True).stderr
    assert re.fullmatch(starts, printed.decode())
    assert b"\x1b" not in printed


def test_compiling_is_told_only_when_it_happens():
    terminal = on_a_terminal(COMPILING)
    assert [line.split()[0] for line in terminal.screen] == ["Compiling", "first", "second"]
    assert re.search(r"Compiling for \d+ s", terminal.output)
