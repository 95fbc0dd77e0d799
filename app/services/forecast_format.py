"""A forecast as it is stored, and as it is answered."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import orjson

from app.arrays import Floats
from app.store.packing import pack, unpack
from app.times import format_times, parse_duration_s


@dataclass(frozen=True)
class ForecastRecord:
    """The times are left out and the numbers kept binary, which makes it less than half the size of its JSON."""

    head: dict[str, Any]  # the fields of Forecast that are not columns, with `origin_s` and `levels`
    columns: dict[str, Floats]  # mean, std, quantiles, and upper and lower where the series has limits

    @classmethod
    def from_stored(cls, content: bytes) -> "ForecastRecord":
        return cls(*unpack(content))

    def to_stored(self) -> bytes:
        return pack(self.head, self.columns)

    def to_json(self) -> bytes:
        fields, columns = dict(self.head), self.columns
        origin_s, levels = fields.pop("origin_s"), fields.pop("levels")
        fields |= {
            "time": _times_json(origin_s, parse_duration_s(fields["resolution"]), len(columns["mean"])),
            "mean": columns["mean"],
            "std": columns["std"],
            "quantiles": dict(zip(map(str, levels), columns["quantiles"], strict=True)),
            "exceedance": {"upper": columns.get("upper"), "lower": columns.get("lower")},
        }
        return orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY)


def render_stored(content: bytes) -> bytes:
    return ForecastRecord.from_stored(content).to_json()


def forecast_table(body: bytes) -> dict[str, list[Any]]:
    """The flat columns behind rows and CSV. Quantiles are named as percentiles, since a dot would read as a path."""
    forecast = orjson.loads(body)
    return (
        {name: forecast[name] for name in ("time", "mean", "std")}
        | {_percentile_name(float(level)): values for level, values in forecast["quantiles"].items()}
        | {f"exceedance_{side}": values for side, values in forecast["exceedance"].items() if values is not None}
    )


def _percentile_name(level: float) -> str:
    """
    >>> _percentile_name(0.05), _percentile_name(0.975)
    ('p5', 'p97_5')
    """
    return f"p{100 * level:.12g}".replace(".", "_")


@lru_cache(maxsize=16)
def _times_json(origin_s: int, step_s: int, steps: int) -> orjson.Fragment:
    # A fleet shares its times.
    return orjson.Fragment(orjson.dumps(format_times(origin_s + step_s * np.arange(steps))))
