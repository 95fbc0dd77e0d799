"""The power of each load and generator, at a level of its series' forecasts or on their joint paths."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from app.core.arrays import Complexes, Floats, Ints
from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.core.times import format_times
from app.forecasting.paths.distribution import Distribution
from app.forecasting.paths.past_errors import PastErrors
from app.forecasting.prediction import Prediction
from app.grid.network import Network
from app.services.networks.feeders import Metering
from app.store.series import SeriesRow

NOMINAL_STD_SHARE = 0.3  # of a file's own value or a feeder's share, as a pseudo-measurement
MAX_PATH_VALUES = 50_000_000  # paths times steps times series, of four bytes each
MAX_PATH_SOLVES = 1_000_000_000  # paths times steps times buses


@dataclass(frozen=True)
class Feed:
    """One series, and the injections that it drives."""

    series: SeriesRow
    prediction: Prediction
    steps: Ints  # its own step, for each step of the analysis
    injections: Ints
    watts: Floats  # step x injection: the consumption for each unit of the series
    feeder: int | None = None  # its place among the feeders, whose `watts` hold only for small changes


# The series at each step, perhaps for several paths, on the side of more demand (1) or of less (-1).
Pick = Callable[[Feed, int], Floats]


@dataclass(frozen=True)
class LoadingForecast:
    network: Network
    times_s: Ints
    step_s: int
    tangents: Floats
    feeds: list[Feed] = field(default_factory=list)
    reactive_feeds: list[Feed] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    metering: Metering | None = None
    past_errors: Mapping[str, tuple[PastErrors, int]] = field(default_factory=dict)  # by series, with its origin

    @property
    def times(self) -> list[str | None]:
        return [*format_times(self.times_s)] if self.feeds else [None]

    @property
    def warnings(self) -> list[Notice]:
        """Also of the loadings that were asked for so far."""
        return [*(self.metering.notices if self.metering else ()), *self.notices]

    def at_mean(self, deviations: float = 0) -> Complexes:
        """So many standard deviations towards more demand and less generation."""

        def pick(feed: Feed, side: int) -> Floats:
            return (feed.prediction.mean + side * deviations * feed.prediction.std)[feed.steps]

        return self._metered(self._bound_va(pick), pick, is_expected=not deviations)

    def at_quantile(self, level: float, *, generation_apart: bool = False) -> Complexes:
        """With `generation_apart`, a feeder's loads do not make up for the generation's distance from its median."""
        pick = _at_level(level)
        power_va = self._bound_va(pick)
        if not (generation_apart and self.metering):
            return self._metered(power_va, pick)
        generates = self.network.injections.kind == "generator"
        usual_va = np.where(generates, self._bound_va(_at_level(0.5)), power_va)
        return np.where(generates, power_va, self._metered(usual_va, pick))

    def on_paths(self, count: int) -> Callable[[slice], Complexes]:
        """What gives some of so many joint paths, as path x step x injection."""
        feeds = {feed.series.id: feed for feed in (*self.feeds, *self.reactive_feeds)}
        for what, size, most in (
            ("series", len(feeds), MAX_PATH_VALUES),
            ("buses", len(self.network.buses.names), MAX_PATH_SOLVES),
        ):
            if count * len(self.times_s) * size > most:
                raise InvalidInputError(
                    f"paths: paths times steps times {what} may be {most:,}. Ask for fewer, or shorten the horizon."
                )
        paths = {
            name: Distribution.of(it.prediction).paths(*self.past_errors[name], count)[:, it.steps].astype(np.float32)
            for name, it in feeds.items()
        }

        def loading_on(some: slice) -> Complexes:
            def pick(feed: Feed, _side: int) -> Floats:
                return paths[feed.series.id][some].astype(np.float64)

            return self._metered(self._bound_va(pick, len(range(count)[some])), pick)

        return loading_on

    def std_w(self) -> Floats:
        std_w = np.tile(NOMINAL_STD_SHARE * np.abs(self.network.injections.power_va), (len(self.times_s), 1))
        expected_va = self.at_mean()
        for feed in self.feeds:
            # A feeder's forecast says little of how its loads share it.
            of_share_w = NOMINAL_STD_SHARE * np.abs(expected_va[:, feed.injections]) * (feed.feeder is not None)
            std_w[:, feed.injections] = np.hypot(feed.watts * feed.prediction.std[feed.steps, None], of_share_w)
        return std_w

    def _bound_va(self, pick: Pick, *paths: int) -> Complexes:
        def driven(feed: Feed) -> Floats:
            return feed.watts * np.where(feed.watts > 0, pick(feed, 1)[..., None], pick(feed, -1)[..., None])

        power_va = np.tile(self.network.injections.power_va, (*paths, len(self.times_s), 1))
        for feed in (it for it in self.feeds if it.feeder is None):
            power_w = driven(feed)
            # A band may reach below zero, but a generator does not turn into a load.
            is_generator = (self.network.injections.kind[feed.injections] == "generator") & (feed.watts < 0)
            power_w = np.where(is_generator, np.minimum(power_w, 0), power_w)
            power_va[..., feed.injections] = power_w * (1 + 1j * self.tangents[feed.injections])
        for feed in self.reactive_feeds:
            power_va.imag[..., feed.injections] = driven(feed)
        return power_va

    def _metered(self, power_va: Complexes, pick: Pick, *, is_expected: bool = False) -> Complexes:
        if self.metering is None:
            return power_va
        heads = [feed for feed in self.feeds if feed.feeder is not None]
        values = [pick(feed, sign) for feed, sign in zip(heads, self.metering.signs, strict=True)]
        return self.metering.allocate(power_va, values, is_expected=is_expected)


def _at_level(level: float) -> Pick:
    def pick(feed: Feed, side: int) -> Floats:
        values: Floats = feed.prediction.at_levels([0.5 + side * (level - 0.5)])[0, feed.steps]
        return values

    return pick
