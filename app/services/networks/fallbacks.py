"""A plan always comes: what a series cannot tell is taken from the file, with a warning."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from app.core.notices import Notice
from app.core.times import format_time
from app.grid.network import Network, some_of
from app.services.jobs.running_job import RunningJob
from app.services.networks.feeds import LoadingForecast
from app.services.networks.loading import Horizon, forecast_loading
from app.services.networks.schemas import Binding, Bindings, FeederBinding, LoadingChoice
from app.services.networks.series_faults import FALLBACK, UnusableSeriesError, series_faults
from app.store import networks as network_store
from app.store.networks import NetworkRow


def loading_with_fallbacks(
    job: RunningJob, row: NetworkRow, network: Network, bindings: Bindings, choice: LoadingChoice, horizon: Horizon
) -> tuple[LoadingChoice, LoadingForecast]:
    """The choice turns nominal if no series is left."""
    if choice.source == "nominal":
        return choice, forecast_loading(job, network, bindings, choice, horizon)
    with job.context.database.transaction() as connection:
        faults = series_faults(connection, bindings, or_empty=False)  # an empty one may still have a forecast
    while True:
        usable = _without(network, bindings, faults)
        left = choice if _drivers(usable) else LoadingChoice(source="nominal")
        try:
            loading = forecast_loading(job, network, usable, left, horizon, without=faults)
            break
        except UnusableSeriesError as error:
            if error.faults.keys() <= faults.keys():
                raise
            faults |= error.faults
    if not (choice.origin or choice.model or choice.options):
        _note(job, row, bindings, faults)
    if not faults:
        return choice, loading
    if left is not choice:  # the request's `switching` may have times
        start_s = choice.origin.timestamp() if choice.origin else time.time()
        loading = replace(loading, times_s=np.array([int(start_s)]))
    return left, replace(loading, notices=[*_notices(network, bindings, faults), *loading.notices])


def _drivers(bindings: Bindings) -> list[str]:
    return [it.series for it in bindings.bindings if it.series] + [it.series for it in bindings.feeders]


def _without(network: Network, bindings: Bindings, faults: Mapping[str, str]) -> Bindings:
    """Where one meter fails, its whole group shares the series as the file's values do."""
    if not faults:
        return bindings
    unshared = {it.series for it in bindings.bindings if it.meter in faults} - faults.keys()
    kept, groups = list[Binding](), defaultdict[str | None, list[Binding]](list)
    for binding in bindings.bindings:
        if binding.meter and binding.series in unshared:
            groups[binding.series].append(binding)
        elif binding.series not in faults:
            kept.append(binding)
    for group in groups.values():
        sizes_w = np.abs([_file_w(network, it) for it in group])
        shares = sizes_w / sizes_w.sum() if sizes_w.any() else np.full(len(group), 1 / len(group))
        kept += [
            it.model_copy(update={"meter": None, "scale": it.scale * share})
            for it, share in zip(group, shares.tolist(), strict=True)
        ]
    feeders = [it for it in bindings.feeders if it.series not in faults]
    return bindings.model_copy(update={"bindings": kept, "feeders": feeders})


def _file_w(network: Network, binding: Binding) -> float:
    return float(network.injections.power_va[network.place(binding.element, "injections", "bindings")].real)


def _notices(network: Network, bindings: Bindings, faults: Mapping[str, str]) -> list[Notice]:
    lost = [it for it in bindings.bindings if it.series in faults]
    effects: dict[str, Sequence[Binding | FeederBinding]] = {
        "{} take the file's values.": lost,
        "The file gives {} no power, so they count as nothing.": [it for it in lost if not _file_w(network, it)],
        "The loads behind {} are not scaled to that meter.": [it for it in bindings.feeders if it.series in faults],
        "The groups of {} share their series by the file's values.": [
            it for it in bindings.bindings if it.meter in faults and it.series not in faults
        ],
    }
    told = [text.format(some_of([it.element for it in found])) for text, found in effects.items() if found]
    series_id, why = next(iter(faults.items()))
    detail = f"The series {some_of(list(faults))} cannot be used. {series_id}: {why}"
    return [Notice(FALLBACK, " ".join([detail, *told, "The true load may be higher."]))]


def _note(job: RunningJob, row: NetworkRow, bindings: Bindings, faults: Mapping[str, str]) -> None:
    """For the network's own warnings, which see for themselves what is deleted, empty or in another unit."""
    with job.context.database.transaction() as connection:
        plain = series_faults(connection, bindings, or_empty=True) if faults else {}
        when = format_time(int(time.time()))
        hidden = {name: f"In the plan of {when}: {why}" for name, why in faults.items() if name not in plain}
        if hidden or network_store.find_notes(connection, row.id).fallbacks:
            current = network_store.find(connection, row.id, lock=True)
            if current and current.bindings == row.bindings:
                network_store.note(connection, row.id, fallbacks=hidden)
