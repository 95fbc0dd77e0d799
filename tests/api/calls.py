"""Shorthand for the calls that most tests make."""

import time
import uuid

import numpy as np
from pydantic import TypeAdapter

from app.core.times import format_time
from tests.service import wait_for

START_S = 1_735_689_600  # 2025-01-01T00:00:00Z
START = format_time(START_S)
WAIT = {"Prefer": "wait=120"}


def hour(count):
    return format_time(START_S + int(count * 3600))


def hour_from_now(count):
    return format_time((int(time.time()) // 3600 + count) * 3600)


def simulated_load(days, per_day=24, seed=0):
    hours = np.arange(days * per_day) * 24 / per_day
    noise = np.random.default_rng(seed).normal(0, 2, len(hours))
    return 100 + 30 * np.sin(2 * np.pi * (hours - 12) / 24) + noise


def ok(answer, status=200):
    assert answer.status_code == status, answer.text
    return answer.json()


def problem(answer, status):
    """The detail of a well-formed problem."""
    body = ok(answer, status)
    assert answer.headers["content-type"] == "application/problem+json"
    assert body["status"] == status
    return body["detail"]


def shaped(schema, answer):
    """The answer, once it is known to be what its schema promises."""
    TypeAdapter(schema).validate_python(answer)
    return answer


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


class Api:
    def __init__(self, client):
        self.http = client

    def series(self, values=None, start=START, **definition):
        series_id = f"t{uuid.uuid4().hex[:12]}"
        ok(self.http.put(f"/v1/series/{series_id}", json={"resolution": "PT1H", **definition}), 201)
        if values is not None:
            self.write(series_id, values, start)
        return series_id

    def live_series(self, days=4, **definition):
        """Hourly readings up to the present hour."""
        return self.series(simulated_load(days), hour_from_now(-24 * days), **definition)

    def write(self, series_id, values, start=START):
        numbers = [None if value is None or np.isnan(value) else float(value) for value in values]
        return ok(self.http.post(f"/v1/series/{series_id}/readings", json={"start": start, "values": numbers}))

    def read(self, series_id, **query):
        return ok(self.http.get(f"/v1/series/{series_id}/readings", params=query))

    def compute(self, path, **request):
        return self.http.post(path, json=request, headers=WAIT)

    def forecast(self, series_id, **request):
        return ok(self.compute(f"/v1/series/{series_id}/forecasts", **request))

    def poll(self, series_id, **request):
        return self.http.get(f"/v1/series/{series_id}/forecast", **request)

    def job(self, job_id):
        return ok(self.http.get(f"/v1/jobs/{job_id}"))

    def job_reaching(self, job_id, *statuses, timeout_s=180):
        return wait_for(lambda: (job := self.job(job_id))["status"] in statuses and job, timeout_s, f"job {statuses}")
