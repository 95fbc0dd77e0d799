"""Turns a forecast's arrays into bytes that compress well, and back. Nothing is lost, whether rounded or not."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats
from app.forecasting.paths.distribution import Distribution
from app.services.forecasts.rounding import Places, decimals_for
from app.store.packing import pack, unpack

Arrays = dict[str, NDArray[Any]]
Layout = list[tuple[str, int | None, int | None]]  # a column's name, its rows if it is a table, and its fixed decimals

_BANDS = ("quantiles", "band_90")
# The others have the decimals of their step.
_DECIMALS = {"upper": 6, "lower": 6, "hot_spot_c": 2, "hot_spot_median_c": 2, "thermal_exceedance": 3}


def encode_columns(columns: Mapping[str, Floats]) -> tuple[Layout, Arrays]:
    layout = [(name, len(it) if it.ndim == 2 else None, _DECIMALS.get(name)) for name, it in columns.items()]
    rows, decimals = _rows(layout), decimals_for(columns["std"])
    table = np.concatenate([it.reshape(-1, len(decimals)) for it in columns.values()])
    places = _places(layout, decimals)
    counts = places.counts(table)
    is_odd = places.values(counts).view(np.int64) != table.view(np.int64)
    for name in _BANDS:
        counts[rows[name]] -= counts[rows["mean"]]
    arrays = {"counts": _to_planes(counts), "decimals": decimals.astype(np.int8)}
    return layout, arrays | ({"is_odd": np.packbits(is_odd), "odd": table[is_odd]} if is_odd.any() else {})


def decode_columns(layout: Layout, arrays: Arrays) -> dict[str, Floats]:
    counts, rows = _from_planes(arrays["counts"], np.int64), _rows(layout)
    for name in _BANDS:
        counts[rows[name]] += counts[rows["mean"]]
    table = _places(layout, arrays["decimals"]).values(counts)
    if "odd" in arrays:
        table[np.unpackbits(arrays["is_odd"], count=table.size).view(bool).reshape(table.shape)] = arrays["odd"]
    return {name: table[place] for name, place in rows.items()}


def pack_distribution(distribution: Distribution) -> bytes:
    """Without the mean and the deviation, which the forecast has."""
    shape = _to_planes(distribution.shape.view(np.int16))
    return pack({}, {"shape": shape, "ends": distribution.ends, "shares": distribution.weather_shares}, compress=True)


def unpack_distribution(content: bytes, mean: Floats, std: Floats) -> Distribution:
    _, arrays = unpack(content)
    shape = _from_planes(arrays["shape"], np.int16).view(np.float16)
    return Distribution(mean, std, shape, arrays["ends"], arrays["shares"])


def _rows(layout: Layout) -> dict[str, int | slice]:
    rows: dict[str, int | slice] = {}
    first = 0
    for name, count, _ in layout:
        rows[name] = first if count is None else slice(first, first + count)
        first += 1 if count is None else count
    return rows


def _places(layout: Layout, by_step: NDArray[Any]) -> Places:
    return Places(by_step, [fixed for _, count, fixed in layout for _ in range(1 if count is None else count)])


def _to_planes(counts: NDArray[Any]) -> NDArray[np.uint8]:
    """Byte x row x step, of the change from the step before. Its sign is the lowest bit, so high bytes are mostly 0."""
    size = counts.itemsize
    changes = counts.copy()
    changes[:, 1:] -= counts[:, :-1]
    folded = ((changes << 1) ^ (changes >> (8 * size - 1))).view(f"u{size}").astype(f"<u{size}", copy=False)
    used = -(-int(folded.max()).bit_length() // 8)
    return np.array(folded.view(np.uint8).reshape(*counts.shape, size).transpose(2, 0, 1)[:used], order="C")


def _from_planes(planes: NDArray[np.uint8], kind: type[np.signedinteger[Any]]) -> NDArray[Any]:
    size = np.dtype(kind).itemsize
    spread = np.zeros((*planes.shape[1:], size), np.uint8)
    for byte, plane in enumerate(planes):
        spread[:, :, byte] = plane
    folded = spread.view(f"<u{size}")[:, :, 0]
    changes = (folded >> 1).astype(kind) ^ -(folded & 1).astype(kind)
    return np.cumsum(changes, axis=1, dtype=kind)
