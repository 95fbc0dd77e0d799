"""Forecasts as the flat columns behind rows and CSV."""

from collections.abc import Sequence
from typing import Any

import orjson


def forecast_table(body: bytes) -> dict[str, list[Any]]:
    """Quantiles are named as percentiles, since a dot would read as a path."""
    forecast = orjson.loads(body)
    return (
        {name: forecast[name] for name in ("time", "mean", "std")}
        | {_percentile_name(float(level)): values for level, values in forecast["quantiles"].items()}
        | {f"exceedance_{side}": values for side in ("upper", "lower") if (values := forecast["exceedance"][side])}
        | {name: split[name] for name in ("pv", "demand") if (split := forecast.get("components"))}
        | _thermal_columns(forecast.get("thermal"))
    )


def stacked_table(bodies: Sequence[bytes]) -> dict[str, list[Any]]:
    """Several forecasts, one below the other. A column that one of them lacks is empty there."""
    tables = [{"series": [orjson.loads(body)["series"]]} | forecast_table(body) for body in bodies]
    stacked: dict[str, list[Any]] = {name: [] for table in tables or [{"series": [], "time": []}] for name in table}
    for table in tables:
        steps = len(table["time"])
        table["series"] *= steps
        for name, column in stacked.items():
            column += table.get(name) or [None] * steps
    return stacked


def _thermal_columns(thermal: dict[str, Any] | None) -> dict[str, list[Any]]:
    if thermal is None:
        return {}
    columns = {f"hot_spot_c_{_percentile_name(float(level))}": it for level, it in thermal["hot_spot_c"].items()}
    return columns | {"exceedance_thermal": thermal["exceedance"]}


def _percentile_name(level: float) -> str:
    """
    >>> _percentile_name(0.05), _percentile_name(0.975)
    ('p5', 'p97_5')
    """
    return f"p{100 * level:.12g}".replace(".", "_")
