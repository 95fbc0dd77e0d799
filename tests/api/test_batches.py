import numpy as np
import pytest

from app.services.forecasts.batch_schemas import SERIES_PER_PART, BatchResult
from app.store import jobs as job_store
from tests.api.calls import ok, problem, shaped, simulated_load
from tests.service import occupied, wait_for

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
        assert result["total"]["mean"] == pytest.approx(
            np.sum([member["mean"] for member in members], axis=0), abs=0.02
        )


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


def test_a_cancelled_batch_keeps_its_ended_parts_and_names_their_series(api, service, context, name):
    first, last = (api.series(simulated_load(2), forecast={"model": "day_before"}) for _ in range(2))
    ids = [first, *(f"{name}-{number}" for number in range(SERIES_PER_PART - 1)), last]
    with occupied(service, "bulk"):
        job = ok(api.http.post(PATH, json={"series": ids}), 202)
        with context.database.transaction() as connection:
            (part, _), _ = job_store.parts_with_results(connection, job["id"])
        context.queue.send([part.id], "interactive")  # past the busy worker
        wait_for(lambda: api.job(job["id"])["progress"] == 0.5)
        assert api.job(job["id"])["partial_result"] is None
        done = shaped(BatchResult, ok(api.http.delete(f"/v1/jobs/{job['id']}"))["partial_result"])
    assert ([item["series"] for item in done["items"]], done["succeeded"]) == (ids, 1)
    assert done["items"][0]["forecast_id"] == ok(api.poll(first))["id"]
    assert [done["items"][at]["error"]["status"] for at in (1, -1)] == [404, 409]
    assert job["id"] in done["items"][-1]["error"]["detail"]
    problem(api.poll(last), 404)
    assert api.job(job["id"])["partial_result"] == done


def test_a_batch_that_fails_as_a_whole_has_done_no_series(api):
    series = api.series(simulated_load(1))
    job = api.job_reaching(ok(api.http.post(PATH, json={"series": [series], "model": "pca"}), 202)["id"], "failed")
    assert job["partial_result"]["items"] == [{"series": series, "error": job["error"]}]
    problem(api.poll(series), 404)


@pytest.mark.parametrize("selection", [{}, {"series": ["a"], "tags": {}}, {"tags": {"no": "match"}}])
def test_the_selection_must_be_clear(api, selection):
    assert "tags" in problem(api.compute(PATH, **selection), 422)
