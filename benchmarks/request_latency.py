"""A warm forecast request with `Prefer: wait`, on 16 weeks of simulated 5-minute load."""

from benchmarks.report import median_seconds, report
from tests.api.calls import Api, simulated_load
from tests.service import Service

REPEATS = 60


def main():
    with Service() as service:
        api = Api(service.client)
        series = api.series(simulated_load(112, per_day=288), resolution="PT5M")
        api.forecast(series, model="sarima")
        empty_s = median_seconds(lambda: api.http.get("/health/live"), REPEATS)
        report("an empty route, for comparison", 1e3 * empty_s, "ms")
        for label, refit in (("sarima from its stored fit", False), ("sarima with a new fit", True)):
            request_s = median_seconds(lambda refit=refit: api.forecast(series, model="sarima", refit=refit), REPEATS)
            report(label, 1e3 * request_s, "ms", at_most=100)


if __name__ == "__main__":
    main()
