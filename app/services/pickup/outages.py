"""The fields of a Pickup, for one dwelling or a group. An infinite duration is rendered as null."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from app.core.arrays import Floats
from app.core.errors import FeedercastError
from app.core.notices import Notice, summarised
from app.core.times import HOUR_S, format_duration, format_time, format_times
from app.forecasting.pickup.dwelling import CURVE_STEPS, STEP_H, Curve
from app.forecasting.pickup.group import Staging, mean_correlation, reconnect_in_stages, summed_curve, summed_std
from app.services.common.schemas import Problem
from app.services.pickup.dwellings import Estimate
from app.services.pickup.plans import PickupPlan
from app.services.pickup.schemas import Band, Findings, Member, Outage, Reconnection, Stage

MADE_UP_SHARE = 0.95

_NO_ROOM = Notice("no_headroom", "The peak leaves little or no room above normal use, so pick-up may not end.")


def dwelling_result(estimate: Estimate, plan: PickupPlan, unit: str | None = None) -> Findings:
    dwelling, outages_h = estimate.dwelling, np.array(plan.durations_s) / HOUR_S
    energy, likely = dwelling.energy_not_served(outages_h), dwelling.likely_energies(outages_h)
    ends = {str(level): [(1 - level) / 2, (1 + level) / 2] for level in plan.levels}
    outages = []
    for number, outage_h in enumerate(outages_h):
        mean, curve = float(energy.mean[number]), dwelling.curve(outage_h, likely[number])
        hours = dwelling.likely_pickup_hours(outage_h, likely[number])
        bands: dict[str, Band] = {
            level: {
                "energy_not_served": energy.at_levels(both)[:, number].tolist(),
                "pickup_hours": np.quantile(hours, both, method="inverted_cdf").tolist(),
            }
            for level, both in ends.items()
        }
        outages.append(
            _outage(plan, number, mean, dwelling.pickup_hours(outage_h, mean), dwelling.peak.power, curve, bands)
        )
    return {
        "unit": unit,
        "peak_power": dwelling.peak.power,
        "peak_power_std": dwelling.peak.std,
        "outages": outages,
        "model": estimate.model,
        "members": None,
        "warnings": _warnings(estimate.warnings, outages),
    }


def group_result(
    estimates: Mapping[str, Estimate],
    errors: Mapping[str, FeedercastError],
    plan: PickupPlan,
    capacity: float | None,
    quantile: float,
    unit: str | None = None,
) -> Findings:
    dwellings = {name: each.dwelling for name, each in estimates.items()}
    outages_h = np.array(plan.durations_s) / HOUR_S
    past_errors = [each.past_errors() for each in estimates.values()]
    correlations = np.array([mean_correlation(rows) for rows in zip(*past_errors, strict=True)])
    correlation = float(correlations[0])
    energies = [dwelling.energy_not_served(outages_h) for dwelling in dwellings.values()]
    likely = [dwelling.likely_energies(outages_h) for dwelling in dwellings.values()]
    means = np.sum([energy.mean for energy in energies], axis=0)
    stds = summed_std(np.array([energy.std for energy in energies]), correlation)
    peak = sum(dwelling.peak.power for dwelling in dwellings.values())
    floor = -np.inf if any(dwelling.generates for dwelling in dwellings.values()) else 0.0
    scores = {str(level): ndtri([(1 - level) / 2, (1 + level) / 2]) for level in plan.levels}
    outages = []
    for number, outage_h in enumerate(outages_h):
        curves = [
            dwelling.curve(outage_h, each[number]) for dwelling, each in zip(dwellings.values(), likely, strict=True)
        ]
        curve, owed = summed_curve(curves, correlations), sum(each[number].mean() for each in likely)
        bands: dict[str, Band] = {
            level: {"energy_not_served": np.maximum(means[number] + both * stds[number], floor), "pickup_hours": None}
            for level, both in scores.items()
        }
        outage = _outage(plan, number, float(means[number]), _hours_to_make_up(curve, owed), peak, curve, bands)
        outage["curve"]["bands"] = {
            level: _brief(np.maximum(curve.mean + both[:, None] * curve.std, floor)) for level, both in scores.items()
        }
        if capacity is not None:
            staging = reconnect_in_stages(dwellings, outage_h, capacity, float(ndtri(quantile)), correlations)
            outage["reconnection"] = _reconnection(staging, plan.start_s + plan.durations_s[number], list(errors))
        outages.append(outage)
    members = [
        Member(
            series=name,
            peak_power=dwelling.peak.power,
            energy_not_served=energy.mean,
            pickup_hours=list(map(dwelling.pickup_hours, outages_h, energy.mean)),
            error=None,
        )
        for (name, dwelling), energy in zip(dwellings.items(), energies, strict=True)
    ]
    members += [
        Member(series=name, peak_power=None, energy_not_served=None, pickup_hours=None, error=Problem.from_error(error))
        for name, error in errors.items()
    ]
    return {
        "unit": unit,
        "peak_power": peak,
        "peak_power_std": float(summed_std(np.array([each.peak.std for each in dwellings.values()]), correlation)),
        "outages": outages,
        "model": {"name": next(iter(estimates.values())).model["name"], "correlation": correlation},
        "members": members,
        "warnings": _warnings(_group_notices(estimates, errors), outages),
    }


def _outage(
    plan: PickupPlan, number: int, energy: float, hours: float, peak: float, curve: Curve, bands: dict[str, Band]
) -> Outage:
    restored_s = plan.start_s + plan.durations_s[number]
    return {
        "duration": format_duration(plan.durations_s[number]),
        "energy_not_served": energy,
        "pickup_hours": hours,
        "simple_pickup_hours": 0.0 if energy <= 0 else energy / peak if peak > 0 else None,
        "peak_load": float(curve.mean.max()),
        "peak_ratio": float(curve.mean[0] / curve.normal[0]) if curve.normal[0] > 0 else None,
        "bands": bands,
        "curve": {
            "time": format_times(restored_s + round(STEP_H * HOUR_S) * np.arange(CURVE_STEPS)),
            "normal": _brief(curve.normal),
            "mean": _brief(curve.mean),
            "std": _brief(curve.std),
            "bands": {},
        },
        "reconnection": None,
    }


def _hours_to_make_up(curve: Curve, owed: float) -> float:
    made_up = np.append(0, np.cumsum(curve.mean - curve.normal)) * STEP_H
    wanted = MADE_UP_SHARE * owed
    return float(np.interp(wanted, made_up, STEP_H * np.arange(len(made_up)), right=np.inf)) if owed > 0 else 0.0


def _reconnection(staging: Staging, restored_s: int, unknown: list[str]) -> Reconnection:
    stages: list[Stage] = [
        {"time": format_time(restored_s + round(delay_h * HOUR_S)), "series": names}
        for delay_h, names in staging.stages.items()
    ]
    left_off = staging.left_off + unknown
    return {"feasible": not left_off, "stages": stages, "left_off": left_off, "load": staging.planned}


def _group_notices(estimates: Mapping[str, Estimate], errors: Mapping[str, FeedercastError]) -> list[Notice]:
    notices = []
    if errors:
        detail = f"The sums lack {len(errors)} series that could not be estimated, and are too low; see `members`."
        notices.append(Notice("members_left_out", detail))
    found = [(name, notice) for name, each in estimates.items() for notice in each.warnings]
    return notices + summarised(found, len(estimates))


def _warnings(notices: Sequence[Notice], outages: Sequence[Outage]) -> list[Notice]:
    never_ends = any(outage["pickup_hours"] == np.inf for outage in outages)
    return [*notices, *[_NO_ROOM] * never_ends]


def _brief(values: Floats) -> Any:
    """Seven digits halve the size of the answer."""
    return np.ascontiguousarray(values, dtype=np.float32) if np.abs(values).max() < 1e30 else values.tolist()
