from pkgutil import resolve_name
from typing import get_args, get_origin, get_type_hints

import pytest

from app.services.jobs.kind import all_kinds
from app.services.jobs.running_job import Outcome

RELEASED = """backtest cold_load_pickup demand_response diagnostics forecast forecast_batch group_pickup restoration
scheduled_pickups scheduled_state_forecast scoring state_estimate state_forecast voltage_forecast"""


def results_in(annotation):
    if get_origin(annotation) is None:
        return {annotation}
    return set().union(*map(results_in, get_args(annotation))) - {Outcome}


@pytest.mark.parametrize("kind", all_kinds().values(), ids=lambda kind: kind.name)
def test_a_kinds_function_takes_its_request_and_gives_its_result(kind):
    hints = get_type_hints(resolve_name(f"app.services.{kind.run}"))
    assert hints["request"] is kind.request
    assert results_in(hints["return"]) == {kind.result}


def test_every_kind_that_a_release_may_have_queued_is_still_known():
    assert set(RELEASED.split()) <= set(all_kinds())
