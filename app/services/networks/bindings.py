"""Checks bindings, and applies what they say of the elements themselves."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.core.units import conversion_factor
from app.grid.network import Network, some_of
from app.services.networks.aliases import canonical_bindings
from app.services.networks.regulators import with_bound_regulators
from app.services.networks.schemas import Bindings
from app.store import series as series_store
from app.store.database import Connection
from app.store.series import SeriesRow

_AMPERES = {"ka": 1e3, **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes"), 1.0)}


def bound_series(connection: Connection, bindings: Bindings) -> dict[str, SeriesRow]:
    """The series and meters, which must exist and be powers."""
    named = [
        (f"bindings[{number}].{field}", series_id)
        for number, binding in enumerate(bindings.bindings)
        for field in ("series", "meter")
        if (series_id := getattr(binding, field))
    ]
    rows = series_store.find_many(connection, [series_id for _, series_id in named])
    for place, series_id in named:
        if series_id not in rows:
            raise InvalidInputError(f"{place}: there is no series {series_id!r}. Create it, or change the binding.")
        if conversion_factor(unit := rows[series_id].definition.get("unit"), "W") is None:
            raise InvalidInputError(f"{place}: series {series_id!r} has the unit {unit}. It needs W, kW or MW.")
    return rows | _feeder_series(connection, bindings)


def _feeder_series(connection: Connection, bindings: Bindings) -> dict[str, SeriesRow]:
    rows = series_store.find_many(connection, [feeder.series for feeder in bindings.feeders])
    for number, feeder in enumerate(bindings.feeders):
        place = f"feeders[{number}].series"
        if feeder.series not in rows:
            raise InvalidInputError(f"{place}: there is no series {feeder.series!r}. Create it, or change the binding.")
        if not (conversion_factor(unit := rows[feeder.series].definition.get("unit"), "W") or amperes_in(unit)):
            raise InvalidInputError(f"{place}: series {feeder.series!r} has the unit {unit}. It needs W, kW, MW or A.")
    return rows


def with_bindings(network: Network, bindings: Bindings) -> Network:
    _check_feeders(network, bindings)
    network = with_bound_regulators(network, bindings.regulators)
    names = ("power_va", "phase_shares", "priority", "customers", "dispatchable_w", "can_island")
    columns = {name: getattr(network.injections, name).copy() for name in names}
    counts = Counter(binding.element for binding in canonical_bindings(network, bindings).bindings)
    for number, binding in enumerate(bindings.bindings):
        field = f"bindings[{number}].element"
        at = network.place(binding.element, "injections", field)
        if counts[network.injections.names[at]] > 1:
            raise InvalidInputError(f"{field}: {binding.element} is bound twice. Keep one binding.")
        if not network.injections.in_service[at]:
            raise InvalidInputError(f"{field}: {binding.element} is out of service. Remove the binding.")
        if network.injections.kind[at] == "load" and (binding.dispatchable_kw or binding.can_island):
            raise InvalidInputError(
                f"{field}: {binding.element} is a load, and cannot be dispatched. Remove that field."
            )
        columns["priority"][at] = binding.priority
        if binding.phase:
            columns["phase_shares"][at] = [(1 + 1j) * (phase in binding.phase) / len(binding.phase) for phase in "abc"]
        if binding.customers is not None:
            columns["customers"][at] = binding.customers
        if binding.dispatchable_kw is not None:
            columns["dispatchable_w"][at], columns["can_island"][at] = 1e3 * binding.dispatchable_kw, True
        if binding.can_island is not None:
            columns["can_island"][at] = binding.can_island
        if binding.power_factor is not None and binding.series is None:
            columns["power_va"][at] = columns["power_va"][at].real * (1 + 1j * tangent_of(binding.power_factor))
    return replace(network, injections=replace(network.injections, **columns))


def amperes_in(unit: str | None) -> float | None:
    """
    >>> amperes_in("kA"), amperes_in("Amps"), amperes_in("kW")
    (1000.0, 1.0, None)
    """
    return _AMPERES.get((unit or "").strip().lower())


def _check_feeders(network: Network, bindings: Bindings) -> None:
    metered = set[int]()
    for number, feeder in enumerate(bindings.feeders):
        field = f"feeders[{number}].element"
        if (at := network.place(feeder.element, "branches", field)) in metered:
            raise InvalidInputError(f"{field}: {feeder.element} is metered twice. Keep one binding.")
        metered.add(at)


def repeated_series(network: Network, bindings: Bindings) -> list[Notice]:
    """Of loads that each take the whole of one series, which is seldom meant."""
    takers = defaultdict[str, list[str]](list)
    for it in bindings.bindings:
        is_load = network.injections.kind[network.place(it.element, "injections", "bindings")] == "load"
        if it.series and is_load and it.scale == 1 and not it.meter:
            takers[it.series].append(it.element)
    if not (repeated := [name for name, loads in takers.items() if len(loads) > 1]):
        return []
    detail = (
        f"Several loads each get the whole of {some_of(repeated)}, such as {some_of(takers[repeated[0]])}. If a series "
        "is their sum, bind it to their branch under `feeders`, or give each load a `scale` or a `meter`."
    )
    return [Notice("series_repeated", detail)]


def tangent_of(power_factor: float) -> float:
    """Q over P.

    >>> round(tangent_of(0.8), 6), round(tangent_of(-0.8), 6)
    (0.75, -0.75)
    """
    return math.sqrt(1 - power_factor**2) / power_factor
