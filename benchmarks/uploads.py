"""The slowest poll of a published forecast while the API takes a large upload of simulated data."""

import io
import json
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter, sleep

import httpx
import numpy as np
import openpyxl

from app.core.times import format_times
from benchmarks.generated_network import generated_network
from benchmarks.report import median_seconds, report
from tests.api.calls import Api, ok, simulated_load
from tests.service import Service

START_S = 1_577_836_800
SLOWEST_POLL_MS = 100


def readings(count, step_s=300):
    values = simulated_load(count // 288 + 1, per_day=288)[:count].round(2).tolist()
    return zip(format_times(START_S + step_s * np.arange(count)), values, strict=True)


def workbook(count):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in (("time", "kW"), *readings(count)):
        sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def large_uploads(series):
    path, records = f"/v1/series/{series}/readings", [{"time": at, "value": it} for at, it in readings(300_000)]
    yield "JSON request of 300,000 readings", "POST", path, json.dumps({"readings": records})
    yield "JSON file of 300,000 readings", "POST", path, json.dumps(records)
    yield "CSV of 300,000 readings", "POST", path, "time,kW\n" + "".join(f"{at},{it}\n" for at, it in readings(300_000))
    yield "xlsx of 50,000 readings", "POST", path, workbook(50_000)
    weather = [{"time": at, "temperature": round(it / 10, 1)} for at, it in readings(150_000, 600)]
    yield "JSON file of 150,000 temperatures", "POST", "/v1/weather/station/readings", json.dumps(weather)
    sheet = "id,resolution,unit\n" + "".join(f"defined-{number},PT15M,kW\n" for number in range(10_000))
    yield "sheet of 10,000 definitions", "PUT", "/v1/series", sheet
    yield "generated network", "PUT", "/v1/networks/generated", generated_network()[0]


def slowest_poll_s(api, series, is_over):
    slowest_s = 0
    while not is_over():
        start_s = perf_counter()
        answer = api.poll(series)
        slowest_s = max(slowest_s, perf_counter() - start_s)
        ok(answer)
        sleep(0.005)
    return slowest_s


def main():
    with Service() as service, ThreadPoolExecutor(1) as sender, httpx.Client(trust_env=False, timeout=300) as client:
        api = Api(service.client)
        polled, written = api.live_series(), api.series(resolution="PT5M")
        api.forecast(polled, model="day_before", publish=True)
        small = workbook(300)
        small_s = median_seconds(lambda: ok(api.http.post(f"/v1/series/{written}/readings", content=small)), 15)
        report("a small xlsx, of 300 readings", 1e3 * small_s, "ms")
        idle = sender.submit(sleep, 2)
        report("slowest poll: no upload", 1e3 * slowest_poll_s(api, polled, idle.done), "ms")
        for label, method, path, content in large_uploads(written):
            upload = sender.submit(client.request, method, service.url + path, content=content)
            slowest_s = slowest_poll_s(api, polled, upload.done)
            assert upload.result().is_success, upload.result().text
            report(f"slowest poll: {label}", 1e3 * slowest_s, "ms", at_most=SLOWEST_POLL_MS)
            report(f"  the upload, of {len(content) / 1e6:.1f} MB", upload.result().elapsed.total_seconds(), "s")


if __name__ == "__main__":
    main()
