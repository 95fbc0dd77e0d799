"""Tells the tests that need a server from those that do not, by what their code and their fixtures refer to."""

import inspect
from functools import cache
from types import CodeType

# Everything that starts Postgres, Valkey or an HTTP server in a test goes through one of these.
SERVER_STARTERS = frozenset({"Service", "bundled_servers", "reachable_servers", "free_port"})


def needs_server(item):
    """For a server that is started in another way, mark the test with `pytest.mark.server`."""
    definitions = getattr(getattr(item, "_fixtureinfo", None), "name2fixturedefs", {})
    fixtures = [overrides[-1].func for overrides in definitions.values()]
    return any(map(_starts_server, [getattr(item, "function", None), *fixtures]))


@cache
def _starts_server(function):
    waiting, seen = [function], set()
    while waiting:
        function = inspect.unwrap(waiting.pop())
        if function in seen or not _is_test_code(function):
            continue
        seen.add(function)
        names = _names_in(function.__code__)
        if names & SERVER_STARTERS:
            return True
        waiting += filter(inspect.isfunction, map(function.__globals__.get, names))
        waiting += [function.hypothesis.inner_test] if hasattr(function, "hypothesis") else []
    return False


def _is_test_code(function):
    return inspect.isfunction(function) and function.__module__.startswith("tests.")


def _names_in(code):
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
