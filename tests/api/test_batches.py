import numpy as np
import pytest

from app.services.forecasts.batch_schemas import SERIES_PER_PART, BatchResult
from tests.api.calls import ok, problem, shaped, simulated_load

PATH = "/v1/forecast-batches"


@pytest.mark.parametrize("model", ["auto", "pca", "var"])
def test_bad_series_never_stop_a_batch(api, name, model):
    good = [api.series(simulated_load(35, seed=seed)) for seed in range(3)]
    bad = [api.series(), api.series(1e200 * simulated_load(35)), name]
    result = ok(api.compute(PATH, series=[*bad, *good], model=model))
    shaped(BatchResult, result)
    assert (result["succeeded"], result["failed"]) == (3, 3)
    assert [item["series"] for item in result["items"]] == [*bad, *good]
    assert [item["error"]["status"] for item in result["items"][:3]] == [422, 422, 404]
    members = [ok(api.http.get(f"/v1/forecasts/{item['forecast_id']}")) for item in result["items"][3:]]
    assert {member["model"]["name"] for member in members} == {model}
    if model != "auto":
        assert result["total"]["mean"] == pytest.approx(np.sum([member["mean"] for member in members], axis=0))


def test_a_joint_model_takes_one_unit_and_needs_a_batch(api):
    group = [api.series(simulated_load(35, seed=seed), unit=unit) for seed, unit in enumerate(["kW", "MW", "kW"])]
    assert "in MW" in ok(api.compute(PATH, series=group, model="pca"))["items"][1]["error"]["detail"]
    assert "forecast-batches" in problem(api.compute(f"/v1/series/{group[0]}/forecasts", model="pca"), 422)


def test_a_large_batch_by_tags_runs_in_parts_and_publishes(api, name):
    settings = {"tags": {"batch": name}, "forecast": {"model": "day_before"}}
    ids = sorted(api.series(simulated_load(2), **settings) for _ in range(SERIES_PER_PART + 5))
    result = ok(api.compute(PATH, tags={"batch": name}))
    assert [item["series"] for item in result["items"]] == ids
    assert result["diagnostics"]["answered_by"] == {"day_before": len(ids)}
    assert ok(api.poll(ids[-1]))["id"] == result["items"][-1]["forecast_id"]


@pytest.mark.parametrize("selection", [{}, {"series": ["a"], "tags": {}}, {"tags": {"no": "match"}}])
def test_the_selection_must_be_clear(api, selection):
    assert "tags" in problem(api.compute(PATH, **selection), 422)
