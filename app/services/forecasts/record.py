"""A forecast as it is stored, and as it is answered."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast
from uuid import UUID

import numpy as np
import orjson
from scipy.special import ndtri

from app.core.answers import to_json
from app.core.arrays import Floats, Ints
from app.core.notices import Notice
from app.core.times import format_time, format_times, parse_duration_s
from app.forecasting.prediction import FINE_SCORES, Prediction, between_quantiles
from app.services.forecasts.schemas import Forecast, ForecastHead
from app.store import forecasts as forecast_store
from app.store.database import Connection
from app.store.packing import pack, unpack


@dataclass(frozen=True)
class ForecastRecord:
    """The times are left out and the numbers kept binary, which makes it less than half the size of its JSON."""

    head: ForecastHead
    origin_s: int
    levels: Sequence[float]
    columns: dict[str, Floats]  # mean, std, quantiles, band_90, and upper and lower where the series has limits

    @classmethod
    def from_stored(cls, content: bytes) -> "ForecastRecord":
        fields, columns = unpack(content)
        origin_s, levels = fields.pop("origin_s"), fields.pop("levels")
        return cls(cast(ForecastHead, fields), origin_s, levels, columns)

    def to_stored(self) -> bytes:
        return pack({**self.head, "origin_s": self.origin_s, "levels": self.levels}, self.columns)

    @property
    def step_s(self) -> int:
        return parse_duration_s(self.head["resolution"])

    @property
    def end_s(self) -> int:
        return self.origin_s + self.step_s * len(self.columns["mean"])

    @property
    def times_s(self) -> Ints:
        return np.arange(self.origin_s, self.end_s, self.step_s)

    def prediction(self) -> Prediction:
        """Levels that were not stored are interpolated on the normal scale, and continued beyond the outermost."""
        known = dict(zip((0.05, 0.95), self.columns["band_90"], strict=True)) | {0.5: self.columns["mean"]}
        known |= dict(zip(self.levels, self.columns["quantiles"], strict=True))
        rows = np.maximum.accumulate([known[level] for level in sorted(known)], axis=0)
        quantiles = between_quantiles(ndtri(sorted(known)), rows, FINE_SCORES)
        warnings = tuple(Notice(**warning) for warning in self.head["warnings"])
        return Prediction(self.columns["mean"], self.columns["std"], quantiles, warnings, scores=FINE_SCORES)

    def outlook(self) -> dict[str, Any]:
        """The fields of Outlook."""
        head, mean = self.head, self.columns["mean"]
        extremes = {"upper": (1, float(mean.max())), "lower": (-1, float(mean.min()))}
        sides = {side: limit for side, limit in head["limits"].items() if limit is not None}
        uses_pct = [
            100 * (1 + extremes[side][0] * (extremes[side][1] - limit) / abs(limit))
            for side, limit in sides.items()
            if abs(limit) > 1e-100
        ]
        return {
            **{
                name: it
                for name, it in head.items()
                if name in ("id", "origin", "issued_at", "peak", "limits", "warnings")
            },
            "end": format_time(self.end_s),
            "model": head["model"]["name"],
            "exceedance": max((float(self.columns[side].max()) for side in sides), default=None),
            "limit_use_pct": max(uses_pct, default=None),
        }

    def to_json(self) -> bytes:
        columns = self.columns
        answer: Forecast = {
            **self.head,
            "time": _times_json(self.origin_s, self.step_s, len(columns["mean"])),
            "mean": columns["mean"],
            "std": columns["std"],
            "quantiles": dict(zip(map(str, self.levels), columns["quantiles"], strict=True)),
            "exceedance": {"upper": columns.get("upper"), "lower": columns.get("lower")},
        }
        return to_json(answer)


def render_stored(content: bytes) -> bytes:
    return ForecastRecord.from_stored(content).to_json()


def find_rendered(connection: Connection, forecast_id: UUID) -> bytes | None:
    content = forecast_store.find_content(connection, forecast_id)
    return content and render_stored(content)


@lru_cache(maxsize=16)
def _times_json(origin_s: int, step_s: int, steps: int) -> orjson.Fragment:
    # A fleet shares its times.
    return orjson.Fragment(orjson.dumps(format_times(origin_s + step_s * np.arange(steps))))
