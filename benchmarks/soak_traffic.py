"""The callers of the soak: a simulated fleet's meters, a control room, and an operator who moves a limit."""

import json
import threading
import time
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import httpx

from app.core.times import DAY_S, format_time
from tests.api.calls import Api, codes, ok, simulated_load

SERIES, HISTORY_DAYS, STEP_S = 12, 14, 900
WAIT_S = 2
DEFINITION = {"resolution": "PT15M", "forecast": {"every": "PT1M", "horizon": "PT12H"}}
LIMITS = {"alert.raised": 10, "alert.cleared": 10_000}  # the upper limit that must lead to each event


class Timing(NamedTuple):
    is_poll: bool
    start_s: float
    span_s: float
    is_answered: bool


class Traffic:
    def __init__(self, service, receiver):
        self.api, self.receiver = Api(service.client), receiver
        self.timings, self.wrong = [], []
        self.ticks, self.answered = 0, {}
        self.accepted_jobs, self.open_jobs = 0, set()
        self.awaited_events, self.streamed, self._last_event_id = [], set(), None
        self._is_limit_set, self._newest_issue = True, 0.0
        self.winding_down, self.stopping = threading.Event(), threading.Event()

        self._start_s = (int(time.time()) // STEP_S * STEP_S) - HISTORY_DAYS * DAY_S
        self._load = simulated_load(HISTORY_DAYS + 7, DAY_S // STEP_S)
        history = self._load[: HISTORY_DAYS * DAY_S // STEP_S], format_time(self._start_s)
        self.fleet = [self.api.series(*history, **DEFINITION) for _ in range(SERIES)]
        self._asked = self.api.series(*history, resolution="PT15M")
        self._counter = self.api.series(resolution="PT1M")  # each tick leaves its number here, at a time of its own
        for series in [*self.fleet, self._asked]:
            self.api.forecast(series)
        ok(self._put_limit("alert.cleared"))
        rule = {"series": self.fleet[:1], "webhook": {"url": receiver.url, "secret": receiver.secret}}
        ok(self.api.http.put("/v1/alert-rules/soak", json=rule), 201)

    def callers(self):
        """Each with its pause in seconds."""
        return {self.tick: 0.5, self.poll: 0.1, self.probe: 1, self.ask: 1, self.move_limit: 1, self.listen: 0.5}

    def tick(self):
        self.ticks += 1
        step, own_time = int(time.time() - self._start_s) // STEP_S, format_time(self._start_s + 60 * self.ticks)
        reading = {"time": format_time(self._start_s + step * STEP_S), "value": self._load[step % len(self._load)]}
        readings = [{"series": series, **reading} for series in self.fleet]
        readings.append({"series": self._counter, "time": own_time, "value": self.ticks})
        if self._call("POST", "/v1/readings", json={"readings": readings}):
            self.answered[own_time] = self.ticks

    def poll(self):
        self._call("GET", f"/v1/series/{self.fleet[len(self.timings) % SERIES]}/forecast", is_poll=True)
        at_least = self._newest_issue
        answer = self._call("GET", f"/v1/series/{self._asked}/forecast", is_poll=True)
        if answer and _issued_s(answer.json()) < at_least:
            self.wrong.append(f"A poll got the replaced forecast {answer.json()['id']}")

    def probe(self):
        self._call("GET", "/health/ready")

    def ask(self):
        for job_id in list(self.open_jobs):
            answer = self._call("GET", f"/v1/jobs/{job_id}")
            if answer and answer.json()["status"] not in ("queued", "running"):
                self.open_jobs.remove(job_id)
                if answer.json()["status"] != "succeeded":
                    self.wrong.append(f"A job did not succeed: {answer.text}")
        if self.winding_down.is_set():
            return
        path = f"/v1/series/{self._asked}/forecasts"
        if answer := self._call("POST", path, headers={"Prefer": f"wait={WAIT_S}"}, allowed_s=WAIT_S):
            self.accepted_jobs += 1
            if answer.status_code == 202:
                self.open_jobs.add(answer.json()["id"])
            elif "not_published" not in codes(answer.json()):
                self._newest_issue = _issued_s(answer.json())

    def move_limit(self):
        """Only once the last move has been told, so that each move must lead to exactly one event."""
        if len(self.delivered()) >= len(self.awaited_events) and not self.winding_down.is_set():
            self.awaited_events.append(list(LIMITS)[len(self.awaited_events) % 2])
            self._is_limit_set = False
        if not self._is_limit_set:
            self._is_limit_set = bool(self._put_limit(self.awaited_events[-1]))

    def listen(self):
        headers = {"Last-Event-ID": self._last_event_id} if self._last_event_id else {}
        with suppress(httpx.TransportError), self.api.http.stream("GET", "/v1/events", headers=headers) as stream:
            fields = {}
            for line in stream.iter_lines() if stream.is_success else ():
                if self.stopping.is_set():
                    return
                name, _, value = line.partition(": ")
                fields[name] = value
                if not line:  # which ends a frame
                    self._last_event_id = fields.get("id", self._last_event_id)
                    if fields.get("event") in LIMITS:
                        self.streamed.add((fields["event"], json.loads(fields["data"])["data"]["id"]))
                    fields = {}

    def delivered(self):
        """The type and alert of each overload's event that the webhook got, in order and without repeats."""
        events = [json.loads(body) for _, body in list(self.receiver.requests) if body]
        overloads = [it for it in events if it["type"] in LIMITS and it["data"]["kind"] == "upper"]
        return list(dict.fromkeys((it["type"], it["data"]["id"]) for it in overloads))

    def is_settled(self):
        delivered = self.delivered()
        return not self.open_jobs and len(delivered) >= len(self.awaited_events) and self.streamed >= set(delivered)

    def lost_writes(self):
        stored = self.api.read(self._counter)
        return len(self.answered.items() - set(zip(stored["time"], stored["value"], strict=True)))

    def oldest_forecast_s(self):
        return time.time() - min(_issued_s(ok(self.api.poll(series))) for series in self.fleet)

    def _put_limit(self, event):
        return self._call("PUT", f"/v1/series/{self.fleet[0]}", json=DEFINITION | {"limits": {"upper": LIMITS[event]}})

    def _call(self, method, path, is_poll=False, allowed_s=0, **options):
        """The answer if it is a success. A 503 and a lost connection are the only failures allowed."""
        start_s, answer = time.monotonic(), None
        with suppress(httpx.TransportError):
            answer = self.api.http.request(method, path, **options)
        is_answered = answer is not None and answer.is_success
        self.timings.append(Timing(is_poll, start_s, time.monotonic() - start_s - allowed_s, is_answered))
        if answer is not None and not is_answered and answer.status_code != 503:
            self.wrong.append(f"{method} {path} got {answer.status_code}: {answer.text}")
        return answer if is_answered else None


def _issued_s(forecast):
    return datetime.fromisoformat(forecast["issued_at"]).timestamp()
