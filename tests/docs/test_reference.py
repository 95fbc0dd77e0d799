"""Each reference table has a row for all that the code has, and for nothing else."""

import ast
import re
from http import HTTPStatus

import pytest

from app.core.settings import Settings
from app.forecasting.screening.kinds import DESCRIPTIONS
from app.services.networks.fallbacks import FALLBACK
from app.services.networks.refreshing import SWITCHING_CHANGED
from app.services.networks.schemas import Dropped
from tests.docs.codes import Module, UnresolvedError, argument, name_of, product_modules, resolve, warning_sites
from tests.docs.pages import CHECKOUT, reference_table

INDIRECT_WARNINGS = {
    ("app/core/notices.py", "summarised"): [],  # repeats other warnings
    ("app/ingest/channels.py", "notices"): [],  # what `findings.add` was given
    ("app/forecasting/screening/findings.py", "data_warnings"): [code for code, _ in DESCRIPTIONS.values()],
    ("app/services/networks/fallbacks.py", "_notices"): [FALLBACK],
    ("app/services/networks/misfits.py", "dropped_notices"): [f"{field}_dropped" for field in Dropped.model_fields],
    ("app/services/networks/study.py", "head"): [SWITCHING_CHANGED],
}
# These turn an error class or an HTTPException into a problem. Both kinds are collected where they are made.
CONVERTERS = {("app/services/common/schemas.py", "from_error"), ("app/api/problems.py", "error_response")}
RAISED_BY_THE_FRAMEWORK = {400, 404, 405}
SET_BY_THE_SUPERVISOR = {"FEEDERCAST_FULL_LOG", "FEEDERCAST_PROCESS_MARK"}


@pytest.fixture(scope="module")
def modules():
    return product_modules()


def test_warning_codes(modules):
    codes = {code for it in modules for site in warning_sites(it) for code in resolve(it, site, INDIRECT_WARNINGS)}
    table = reference_table("warnings.md")
    assert set(table) == codes
    assert list(table) == sorted(table)


def codes_in(source):
    module = Module("example.py", source)
    return {code for site in warning_sites(module) for code in resolve(module, site, {})}


def test_the_walk_follows_loops_conditions_and_helpers():
    source = """
WHY = {"a": 1, "b": 2}
def _warn(code): return Notice(code, "")
def run(x):
    _warn("c" if x else "d")
    return [WarningItem(code=f"no_{key}", detail="") for key, _ in WHY.items()]
"""
    assert codes_in(source) == {"no_a", "no_b", "c", "d"}


@pytest.mark.parametrize(
    "source",
    [
        "Notice(choose(), '')",
        "def warn(code): findings.add(code, 1, '')",
        "def run(x):\n found = {'a': 1}\n found[x] = 2\n return [Notice(code, '') for code, _ in found.items()]",
    ],
)
def test_the_walk_fails_on_a_code_that_it_cannot_work_out(source):
    with pytest.raises(UnresolvedError, match=r"example\.py:\d"):
        codes_in(source)


def errors_of_classes(modules):
    classes = {node.name: node for it in modules for node in it.nodes if isinstance(node, ast.ClassDef)}

    def attributes(name):
        bases = [ast.unparse(base) for base in classes[name].bases]
        inherited = {key: it for base in bases if base in classes for key, it in attributes(base).items()}
        if not inherited and name != "FeedercastError":
            return {}
        own = {ast.unparse(it.targets[0]): it.value for it in classes[name].body if isinstance(it, ast.Assign)}
        return inherited | {key: ast.literal_eval(own[key]) for key in own.keys() & {"code", "status"}}

    return {(found["code"], found["status"]) for name in classes if (found := attributes(name))}


def test_error_codes_and_their_statuses(modules):
    errors, bare_statuses = errors_of_classes(modules), set(RAISED_BY_THE_FRAMEWORK)
    for module in modules:
        for call in module.calls:
            if name_of(call) == "HTTPException":
                bare_statuses.add(ast.literal_eval(argument(call, 0, "status_code")))
            elif ast.unparse(call.func) == "Problem.of":
                status, code = argument(call, 0, "status"), argument(call, 1, "code")
                if isinstance(status, ast.Constant) or (module.path, module.function_around(call)) not in CONVERTERS:
                    errors |= {(it, ast.literal_eval(status)) for it in resolve(module, code, {})}
    errors |= {("too_large" if it == 413 else HTTPStatus(it).name.lower(), it) for it in bare_statuses}
    assert {(code, int(row["Status"])) for code, row in reference_table("errors.md").items()} == errors


def test_settings_and_their_defaults(modules):
    table = reference_table("settings.md")
    fields = {f"FEEDERCAST_{name.upper()}": field for name, field in Settings.model_fields.items()}
    texts = {node.value for it in modules for node in it.nodes if isinstance(node, ast.Constant)}
    read_by_name = {it for it in texts if isinstance(it, str) and re.fullmatch(r"FEEDERCAST_[A-Z_]+", it)}
    of_compose = dict(re.findall(r"\$\{(FEEDERCAST_\w+):-(.*?)\}", (CHECKOUT / "docker-compose.yml").read_text()))
    assert set(table) == {*fields, *read_by_name, *of_compose} - SET_BY_THE_SUPERVISOR

    def written(default):
        text = ",".join(default) if isinstance(default, tuple) else default
        return "unset" if text in (None, "") else f"`{text}`"

    defaults = of_compose | {name: field.default for name, field in fields.items()}
    assert {name: table[name]["Default"] for name in defaults} == {name: written(it) for name, it in defaults.items()}
