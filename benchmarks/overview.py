"""The overview of 5,730 simulated series at 15 minutes, with thousands at risk or unknown. Needs Chromium."""

import shutil
import time

import psutil
from playwright.sync_api import expect, sync_playwright

from benchmarks.fleet import run_batch
from benchmarks.report import median_seconds, report
from benchmarks.simulated_fleet import Fleet
from tests.api.calls import Api, ok
from tests.dashboard.conftest import OFFLINE
from tests.service import Service

SERIES, FORECAST, STEP_S, DAYS = 5_730, 4_500, 900, 7
QUERY = {"within": "P2D", "over": "window", "overview": True, "standing": "at_risk", "limit": 8}
LONG_TASKS = """
    window.longestMs = 0;
    new PerformanceObserver((list) => {
      for (const task of list.getEntries()) longestMs = Math.max(longestMs, task.duration);
    }).observe({ type: "longtask" });
"""


def measure(service, page):
    def ask():
        return service.client.get("/v1/fleet", params=QUERY)

    answer = ask()
    print(ok(answer)["overview"]["counts"])
    api_process = psutil.Process(service.pid("api"))
    used_s = sum(api_process.cpu_times()[:2])
    report("  the overview's request", 1e3 * median_seconds(ask, 3), "ms")
    report("  the API's processor time for it", 1e3 * (sum(api_process.cpu_times()[:2]) - used_s) / 3, "ms")
    report("  its answer", len(answer.content) / 1e3, "kB")
    requests = []
    page.add_init_script(LONG_TASKS)
    page.on("request", lambda request: "/v1/" in request.url and requests.append(request))
    started_s = time.perf_counter()
    page.goto(service.url)
    expect(page.locator(".headline")).to_contain_text("series", timeout=120_000)
    report("  from opening the page to its headline", time.perf_counter() - started_s, "s", at_most=5)
    report("  API requests until then", len(requests), "")
    report("  elements on the page", page.locator("*").count(), "")
    report("  the browser's longest task, if over 50 ms", page.evaluate("longestMs"), "ms")
    page.close()


def main():
    end_s = int(time.time()) // STEP_S * STEP_S
    fleet = Fleet(SERIES, end_s, DAYS, STEP_S, "P3D")
    with Service(workers=2, env={"FEEDERCAST_SCORE_EVERY_S": "3600"}) as service, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        fleet.store_without_weather(service, range(SERIES), limits={"upper": 250})
        print("Before any forecast")
        measure(service, browser.new_page())
        run_batch(Api(service.client), series=fleet.ids[:FORECAST], model="day_before")
        print("With most at risk")
        measure(service, browser.new_page())


if __name__ == "__main__":
    main()
