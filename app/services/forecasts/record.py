"""A forecast as it is stored, and as it is answered."""

from collections.abc import Mapping, Sequence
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
from app.core.time_grid import Grid
from app.core.times import format_time, format_times, parse_duration_s
from app.forecasting.paths.distribution import Distribution
from app.forecasting.paths.draws import BLOCK
from app.forecasting.paths.past_errors import PastErrors
from app.forecasting.prediction import FINE_SCORES, Prediction, between_quantiles
from app.services.forecasts.coding import decode_columns, encode_columns, unpack_distribution
from app.services.forecasts.schemas import AnyExceedance, Forecast, ForecastHead
from app.store import forecasts as forecast_store
from app.store.database import Connection
from app.store.packing import pack, unpack

_OF_DISTRIBUTION = ("shape", "ends", "weather_shares")
_OF_GRID = ("phase_s", "days_in")
_OF_COMPONENTS = ("has_components", "pv_capacity")


@dataclass(frozen=True)
class ForecastRecord:
    """The times are left out and the numbers are coded, so that it is stored in a fraction of its JSON's bytes."""

    head: ForecastHead
    origin_s: int
    levels: Sequence[float]
    columns: dict[str, Floats]  # mean, std, quantiles, band_90, and upper and lower where the series has limits
    # Forecasts of release 0.1.0 lack the rest.
    timezone: str | None = None
    at_all: AnyExceedance | None = None
    # These two are stored apart, and loaded only by `find_with_paths`.
    distribution: Distribution | None = None
    past_errors: PastErrors | None = None
    has_components: bool = False  # they were asked for; the column pv is there if they were found
    pv_capacity: float = 0.0
    phase_s: int = 0  # of its grid, in whose inner time `origin_s` and `end_s` are
    days_in: str | None = None

    @classmethod
    def from_stored(
        cls, content: bytes, packed_distribution: bytes | None = None, past_errors: bytes | None = None
    ) -> "ForecastRecord":
        fields, columns = unpack(content)
        if layout := fields.pop("columns", None):
            columns = decode_columns(layout, columns)
        origin_s, levels = fields.pop("origin_s"), fields.pop("levels")
        timezone, at_all, distribution = fields.pop("timezone", None), fields.pop("at_all", None), None
        if packed_distribution:
            distribution = unpack_distribution(packed_distribution, columns["mean"], columns["std"])
        elif "shape" in columns:  # stored before schema 8
            distribution = Distribution(columns["mean"], columns["std"], *map(columns.pop, _OF_DISTRIBUTION))
        past = unpack_past_errors(past_errors) if past_errors else None
        split = {name: fields.pop(name) for name in (*_OF_COMPONENTS, *_OF_GRID) if name in fields}
        return cls(cast(ForecastHead, fields), origin_s, levels, columns, timezone, at_all, distribution, past, **split)

    def to_stored(self) -> bytes:
        more = {"origin_s": self.origin_s, "levels": self.levels, "timezone": self.timezone, "at_all": self.at_all}
        more |= {name: getattr(self, name) for name in _OF_COMPONENTS if self.has_components}
        more |= {name: getattr(self, name) for name in _OF_GRID if self.phase_s}
        layout, arrays = encode_columns(self.columns)
        return pack({**self.head, **more, "columns": layout}, arrays, compress=True)

    def paths(self, count: int = BLOCK) -> Floats | None:
        """Path x step; None if what they are made from has expired, or was not loaded."""
        if self.distribution is None or self.past_errors is None:
            return None
        return self.distribution.paths(self.past_errors, self.origin_s, count)

    @property
    def step_s(self) -> int:
        return parse_duration_s(self.head["resolution"])

    @property
    def end_s(self) -> int:
        return self.origin_s + self.step_s * len(self.columns["mean"])

    @property
    def grid(self) -> Grid:
        return Grid(self.step_s, self.phase_s, self.days_in)

    @property
    def end_time_s(self) -> int:
        """`end_s` as a true time."""
        return self.grid.outer_s(self.end_s)

    @property
    def times_s(self) -> Ints:
        """True times."""
        return self.grid.outer(np.arange(self.origin_s, self.end_s, self.step_s))

    def prediction(self) -> Prediction:
        """Without a distribution, the stored levels are interpolated on the normal scale, and continued beyond."""
        warnings = tuple(Notice(**warning) for warning in self.head["warnings"])
        if self.distribution:
            quantiles = self.distribution.quantiles
            return Prediction(self.columns["mean"], self.columns["std"], quantiles, warnings, scores=FINE_SCORES)
        known = dict(zip((0.05, 0.95), self.columns["band_90"], strict=True)) | {0.5: self.columns["mean"]}
        known |= dict(zip(self.levels, self.columns["quantiles"], strict=True))
        rows = np.maximum.accumulate([known[level] for level in sorted(known)], axis=0)
        quantiles = between_quantiles(ndtri(sorted(known)), rows, FINE_SCORES)
        return Prediction(self.columns["mean"], self.columns["std"], quantiles, warnings, scores=FINE_SCORES)

    def outlook(self) -> dict[str, Any]:
        """The fields of Outlook."""
        head = self.head
        sides = [side for side, limit in head["limits"].items() if limit is not None]
        thermal = head.get("thermal")
        return {
            **{
                name: it
                for name, it in head.items()
                if name in ("id", "unit", "origin", "issued_at", "peak", "limits", "warnings")
            },
            "end": format_time(self.end_time_s),
            "model": head["model"]["name"],
            "exceedance": max((float(self.columns[side].max()) for side in sides), default=None),
            "exceedance_any": max((it for it in (self.at_all or {}).values() if isinstance(it, float)), default=None),
            "limit_use_pct": self.limit_use_pct(head["limits"]),
            **(
                {"thermal": {"exceedance_any": thermal["exceedance_any"], "transformer": thermal["transformer"]}}
                if thermal
                else {}
            ),
        }

    def limit_use_pct(self, limits: Mapping[str, float | None]) -> float | None:
        """How near the mean comes to a limit; 100 is at it."""
        extremes = {"upper": (1, float(self.columns["mean"].max())), "lower": (-1, float(self.columns["mean"].min()))}
        uses_pct = [
            100 * (1 + sign * (extreme - limit) / abs(limit))
            for side, (sign, extreme) in extremes.items()
            if (limit := limits[side]) is not None and abs(limit) > 1e-100
        ]
        return max(uses_pct, default=None)

    def to_json(self) -> bytes:
        columns = self.columns
        answer: Forecast = {
            **self.head,  # type: ignore[typeddict-item]  # mypy wants the optional `components` here too
            "time": _times_json(self.origin_s, self.grid, len(columns["mean"])),
            "mean": columns["mean"],
            "std": columns["std"],
            "quantiles": dict(zip(map(str, self.levels), columns["quantiles"], strict=True)),
            "exceedance": {"upper": columns.get("upper"), "lower": columns.get("lower")},
        }
        if (pv := columns.get("pv")) is not None:
            answer["components"] = {"pv": pv, "demand": columns["mean"] + pv, "pv_capacity": self.pv_capacity}
        elif self.has_components:
            answer["components"] = None
        if thermal := self.head.get("thermal"):
            hot_spot_c = dict(zip(map(str, hot_spot_levels(self.levels)), columns["hot_spot_c"], strict=True))
            answer["thermal"] = {**thermal, "hot_spot_c": hot_spot_c, "exceedance": columns["thermal_exceedance"]}
        if self.at_all:
            answer["exceedance"].update({"upper_any": self.at_all["upper_any"], "lower_any": self.at_all["lower_any"]})
        return to_json(answer)


def hot_spot_levels(levels: Sequence[float]) -> list[float]:
    return sorted({*levels, 0.5, 0.95})


def pack_past_errors(past: PastErrors) -> bytes:
    return pack({"end_s": past.end_s, "step_s": past.step_s, "unit": past.unit}, {"codes": past.codes})


def unpack_past_errors(content: bytes) -> PastErrors:
    fields, arrays = unpack(content)
    return PastErrors(codes=arrays["codes"], **fields)


def find_with_paths(connection: Connection, forecast_ids: Sequence[UUID]) -> dict[UUID, ForecastRecord]:
    stored = forecast_store.find_whole(connection, forecast_ids)
    return {forecast_id: ForecastRecord.from_stored(*contents) for forecast_id, contents in stored.items()}


def render_stored(content: bytes) -> bytes:
    return ForecastRecord.from_stored(content).to_json()


def find_rendered(connection: Connection, forecast_id: UUID) -> bytes | None:
    content = forecast_store.find_content(connection, forecast_id)
    return content and render_stored(content)


@lru_cache(maxsize=16)
def _times_json(origin_s: int, grid: Grid, steps: int) -> orjson.Fragment:
    # A fleet shares its times.
    return orjson.Fragment(orjson.dumps(format_times(grid.outer(origin_s + grid.step_s * np.arange(steps)))))
