"""Metered branches: the switching that their history stands for, and the loads that share their forecasts."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from app.core.arrays import Complexes, Flags, Floats, Ints
from app.core.notices import Notice
from app.core.times import DAY_S, WEEK_S, format_time
from app.core.units import conversion_factor
from app.grid.allocation import PROMISED_SHARE, Allocation, Meter, Unusable
from app.grid.metered_switching import arrangement, most_typical
from app.grid.network import Network, some_of
from app.grid.power_flow import PowerFlow
from app.services.networks.bindings import amperes_in
from app.services.networks.schemas import FeederBinding
from app.services.networks.switch_states import closed_by
from app.store import switch_states as state_store
from app.store.database import Connection
from app.store.series import SeriesRow

LEVEL_SPAN_S = DAY_S  # `auto` and `day_before` have taken up half of a step in the load after half of this
MIXED_SPAN_S = WEEK_S  # the readings from before a transfer still shape a forecast for about so long

_WHY_UNUSED: dict[Unusable, tuple[str, str]] = {
    "open": ("feeder_open", "were open or without supply while their history was measured. Check the switch states."),
    "loop": ("feeder_in_loop", "lay in a loop or between two sources, so no loads are theirs alone. Meter another."),
    "no_loads": ("feeder_without_loads", "have no load behind them without a series or a nearer meter."),
}


def measured_switching(
    connection: Connection,
    network_id: str,
    network: Network,
    feeders: Sequence[tuple[FeederBinding, SeriesRow]],
    origin_s: int,
) -> tuple[Flags, list[Notice]]:
    """The devices' positions over most of the last day of readings."""
    rows, branches = (
        [row for _, row in feeders],
        [network.place(it.element, "branches", "feeders") for it, _ in feeders],
    )
    end_s = min(origin_s, max((it.last_used_s + it.step_s for it in rows if it.last_used_s), default=origin_s))
    start_s = min(max(end_s - MIXED_SPAN_S, min(it.first_s or 0 for it in rows)), end_s - 1)
    reports = [it for it in state_store.history(connection, network_id) if it.time.timestamp() < end_s]
    closed = closed_by(network, [it for it in reports if it.time.timestamp() <= start_s])
    switchings, starts_s, arrangements = [closed], [float(start_s)], [arrangement(network, closed, branches)]
    places = {network.lasting(name): at for at, name in enumerate(network.devices.names)}  # as reports name them
    for time, together in groupby((it for it in reports if it.time.timestamp() > start_s), lambda it: it.time):
        for report in together:
            closed = closed.copy()
            if (at := places.get(report.element)) is not None:
                closed[at] = network.devices.closed[at] if report.closed is None else report.closed
        if not np.array_equal(arranged := arrangement(network, closed, branches), arrangements[-1]):
            switchings.append(closed)
            starts_s.append(time.timestamp())
            arrangements.append(arranged)
    spans_s = np.diff(np.maximum([*starts_s, end_s], end_s - LEVEL_SPAN_S))
    recent = np.flatnonzero(spans_s)
    chosen = int(recent[most_typical(np.array(arrangements)[recent], spans_s[recent])])
    if len(switchings) == 1:
        return switchings[0], []
    which = "after" if chosen == len(switchings) - 1 else "before"
    detail = (
        f"Switching changed what lies behind the metered branches, last at {format_time(int(starts_s[-1]))}, so their "
        f"history is mixed. Their forecasts were shared by the switching from {which} that. Allow a margin for the "
        "load that was moved."
    )
    return switchings[chosen], [Notice("feeder_history_mixed", detail)]


class Metering:
    """Puts the feeders' values onto the loads. What it finds on the way is added to `notices`."""

    def __init__(
        self,
        solver: PowerFlow,
        closed: Flags,
        feeders: Sequence[tuple[FeederBinding, SeriesRow]],
        bound: Ints,
        tangents: Floats,
    ) -> None:
        network, units = solver.network, [row.definition["unit"] for _, row in feeders]
        meters = [
            Meter(
                network.place(it.element, "branches", "feeders"),
                amperes_in(unit) is not None,
                None if it.side is None else int(it.side == "to"),
            )
            for (it, _), unit in zip(feeders, units, strict=True)
        ]
        self._network, self._names = network, [it.element for it, _ in feeders]
        self._factors = np.array([amperes_in(unit) or conversion_factor(unit, "W") or 0 for unit in units])
        self._factors *= [it.scale for it, _ in feeders]
        self._meters = meters
        self._allocation = Allocation(solver, closed, meters, ~np.isin(np.arange(len(tangents)), bound), tangents)
        self.is_used = bool(self._allocation.zones)
        self._notices: dict[str, Notice] = {}
        for why, (code, text) in _WHY_UNUSED.items():
            unused = [number for number, it in sorted(self._allocation.unusable.items()) if it == why]
            self._warn(code, unused, f"are not used as meters: they {text}")

    @property
    def notices(self) -> list[Notice]:
        return list(self._notices.values())

    @property
    def signs(self) -> list[int]:
        """For each feeder: whether more of its series is more load."""
        return [1 if factor > 0 else -1 for factor in self._factors]

    def allocate(self, power_va: Complexes, values: Sequence[Floats], *, is_expected: bool = False) -> Complexes:
        """`values` holds each feeder's series. `power_va` has their axes, and then the injection's."""
        metered = np.stack([it.ravel() for it in values], axis=1)
        found = self._allocation.allocate(power_va.reshape(len(metered), -1), metered * self._factors)
        self._warn(
            "feeder_not_matched",
            np.flatnonzero(found.missed.any(axis=0)).tolist(),
            f"miss their forecast by over {100 * PROMISED_SHARE:g} % at some steps, since no loading gives that flow. "
            "Check the series' unit, the `side`, and what is bound behind them.",
        )
        if is_expected:
            self._warn(
                "feeder_direction_assumed",
                np.flatnonzero(found.ambiguous.any(axis=0)).tolist(),
                "are metered in amperes, and have enough generation behind them to send that current back. It was "
                "taken to flow away from the source. Bind a series in power.",
            )
            zones = self._allocation.zones
            self._warn(
                "feeder_negative_load",
                [it.number for it in zones if found.power_va.real[:, it.loads].sum(axis=1).min() < -1],
                "carry less at some steps than what is bound or metered behind them, so their other loads generate. "
                "Check the sign and the unit, or bind the generation.",
            )
        return found.power_va.reshape(power_va.shape)

    def shares(self, expected_va: Complexes) -> list[tuple[Ints, Floats]]:
        """For each feeder: its loads, and step x load, the W that each has of one more unit of the series.

        All demand behind the meter takes part in a rise, also that which has a series or a meter of its own.
        """
        shares = [(np.zeros(0, dtype=np.int64), np.zeros((len(expected_va), 0)))] * len(self._names)
        for zone in self._allocation.zones:
            demand_w = np.maximum(expected_va.real, 0) * (zone.behind & (self._network.injections.kind == "load"))
            whole_w, own_w = demand_w.sum(axis=1), demand_w[:, zone.loads].sum(axis=1)
            watts = self._factors[zone.number] * np.divide(own_w, whole_w, out=np.ones(len(own_w)), where=own_w > 0)
            if self._meters[zone.number].in_amperes:
                watts *= zone.rated_va_per_a / abs(zone.shares_va.sum())
            shares[zone.number] = zone.loads, watts[:, None] * zone.shares_va.real
        return shares

    def _warn(self, code: str, numbers: Sequence[int], text: str) -> None:
        if numbers:
            self._notices.setdefault(code, Notice(code, f"{some_of([self._names[at] for at in numbers])} {text}"))
