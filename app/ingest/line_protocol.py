"""InfluxDB line protocol. Lines are parsed as columns; only distinct names and qualities pass through Python."""

import re
import unicodedata
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import polars as pl

from app.core.arrays import Ints
from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import GOOD, INVALID, QUALITIES, QUESTIONABLE, Readings
from app.core.times import DAY_S, LATEST_S

Precision = Literal["ns", "us", "ms", "s"]

MAX_BATCH_BYTES = 32 * 2**20
MAX_LINES = 500_000
MAX_PAIRS = 4_000_000  # tags and fields
MAX_KEY_LENGTH = 1_024
# Any timestamp that is read in too fine a precision lands in 1970.
EARLIEST_SAMPLE_S = 365 * DAY_S

FAULTS = {
    "bad_line": "It is not line protocol. Write MEASUREMENT,TAG=TEXT FIELD=NUMBER TIME, and escape spaces in names.",
    "bad_time": "The time lies outside the years 1971 to 2099. Check `precision` and the sender's clock.",
    "bad_id": "It gives no usable series id. Add one `series` tag of at most 128 letters, digits and _ . : -.",
    "bad_quality": 'The quality is not understood. Send an OPC status as text, or "good", "uncertain" or "bad".',
    "ambiguous_field": "A line with a `series` tag holds one sample. Name it `value`, and leave out other numbers.",
    "not_a_number": "The field is not a finite number. Send numbers without quotation marks, and leave out text.",
}

_TICKS_PER_S = {"ns": 10**9, "us": 10**6, "ms": 10**3, "s": 1}
_MEASUREMENT = r"(?:[^, \\]|\\.)+"
_NAME = r"(?:[^,= \\]|\\.)+"
_FIELD = rf'{_NAME}=(?:"(?:[^"\\]|\\.)*"|[^," ]+)'
_LINE = rf"^(?P<key>{_MEASUREMENT}(?:,{_NAME}={_NAME})*) +(?P<fields>{_FIELD}(?:,{_FIELD})*)(?: +(?P<ticks>-?[0-9]+))?$"
_NUMBER = r"^(?:-?[0-9]+i|[0-9]+u|[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)$"
_TRUE, _FALSE = ["t", "T", "true", "True", "TRUE"], ["f", "F", "false", "False", "FALSE"]
_QUALITY_NAMES = ["Quality", "quality", "QUALITY"]
_UNKNOWN = 255  # as the worst of a line's qualities, it outranks the others
_QUALITY_WORDS = {name: code for code, name in enumerate(QUALITIES)} | {"ok": GOOD, "true": GOOD, "false": INVALID}
_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.:-]{0,127}")


@dataclass(frozen=True)
class Batch:
    ids: list[str]
    samples: Readings  # numbered by their place in `ids`; a bad quality may come without a value
    line_numbers: Ints  # of the samples, from 1
    faults: dict[str, Ints]  # for each kind in FAULTS that occurs, the line of every occurrence
    lines: pl.Series
    microseconds: Ints  # of the samples, after their whole seconds


def gunzip(data: bytes) -> bytes:
    parts, room = [], MAX_BATCH_BYTES + 1
    while data:
        stream = zlib.decompressobj(wbits=31)
        try:
            parts.append(stream.decompress(data, room))
        except zlib.error:
            raise InvalidInputError("The body is not gzip, or is damaged. Check Content-Encoding.") from None
        room -= len(parts[-1])
        if not room or len(parts) > 100:
            raise TooLargeError(f"Unpacked, a batch may have {MAX_BATCH_BYTES >> 20} MB, in 100 gzip parts. Split it.")
        if not stream.eof:
            raise InvalidInputError("The gzip body is cut off. Send it again.")
        data = stream.unused_data
    return b"".join(parts)


def parse_lines(data: bytes, precision: Precision, now_s: float) -> Batch:
    r"""A line without a timestamp gets `now_s`.

    >>> batch = parse_lines(b"load,series=tx-17 value=412.5 1800000000\nbay,site=De\\ Bilt p=3i\noops", "s", 1799999999)
    >>> batch.ids, batch.samples.value.tolist(), batch.faults["bad_line"].tolist()
    (['tx-17', 'bay.De_Bilt.p'], [412.5, 3.0], [3])
    """
    if data.count(b"\n") > MAX_LINES or data.count(b"=") > MAX_PAIRS:
        raise TooLargeError(f"A batch may have {MAX_LINES:,} lines, and {MAX_PAIRS:,} tags and fields. Split it.")
    lines = pl.Series("text", [data.decode("utf-8-sig", "replace")]).str.split("\n")[0].str.strip_chars(" \t\r")
    faults: dict[str, Ints] = {}

    def without(rows: pl.DataFrame, fault: str, is_faulty: pl.Expr) -> pl.DataFrame:
        flags = rows.select(is_faulty).to_series().fill_null(True)
        if not flags.any():
            return rows
        faults[fault] = rows["line"].filter(flags).to_numpy().astype(np.int64)
        return rows.filter(~flags)

    text = pl.col("text")
    rows = lines.to_frame("text").with_row_index("line", 1).filter(text != "", ~text.str.starts_with("#"))
    rows = rows.select("line", text.str.extract_groups(_LINE)).unnest("text")
    rows = without(rows, "bad_line", pl.col("key").is_null())
    ticks, per_s = pl.col("ticks"), _TICKS_PER_S[precision]
    rows = rows.with_columns(
        ticks=pl.when(ticks.is_null()).then(int(now_s * per_s)).otherwise(ticks.cast(pl.Int64, strict=False))
    )
    rows = without(rows, "bad_time", ~ticks.is_between(EARLIEST_SAMPLE_S * per_s, LATEST_S * per_s, closed="left"))
    rows = _with_quality(_one_row_a_field(_with_targets(rows)))
    rows = without(rows, "bad_quality", pl.col("quality") == _UNKNOWN)
    rows = _with_choice(rows)
    rows = without(rows, "ambiguous_field", pl.col("is_spare"))
    rows = without(rows, "not_a_number", pl.col("value").is_null() & ~pl.col("ends_hold"))
    field = _each_distinct(rows["name"], _id_part, pl.String())
    rows = rows.with_columns(id=pl.when("is_tagged").then("target").otherwise(pl.col("target") + "." + field))
    rows = without(rows, "bad_id", ~pl.col("id").str.contains(f"^{_ID.pattern}$"))
    if per_s > 1:  # so that of several samples in one second the last counts
        rows = rows.sort("ticks", maintain_order=True)
    ids = rows["id"].unique(maintain_order=True).to_list()
    samples = Readings(
        rows["id"].cast(pl.Enum(ids)).to_physical().to_numpy().astype(np.int64),
        rows["ticks"].to_numpy() // per_s,
        rows["value"].to_numpy().astype(float),
        rows["quality"].to_numpy().astype(np.uint8),
    )
    microseconds = rows["ticks"].to_numpy() % per_s * 1_000_000 // per_s
    return Batch(ids, samples, rows["line"].to_numpy().astype(np.int64), faults, lines, microseconds)


def _each_distinct(texts: pl.Series, convert: Callable[[str], object], kind: pl.DataType) -> pl.Series:
    distinct = texts.drop_nulls().unique()
    converted = pl.Series([convert(text) for text in distinct.to_list()], dtype=kind)
    return texts.replace_strict(distinct, converted, default=None, return_dtype=kind).cast(kind)


def _with_targets(rows: pl.DataFrame) -> pl.DataFrame:
    keys = rows["key"].unique()
    found = [_read_key(key) if len(key) <= MAX_KEY_LENGTH else (None, False, GOOD) for key in keys.to_list()]
    schema = {"target": pl.String, "is_tagged": pl.Boolean, "quality": pl.UInt8}
    targets = pl.DataFrame(found, schema=schema, orient="row").with_columns(keys)
    return rows.join(targets, on="key", maintain_order="left").drop("key")


@lru_cache(maxsize=32_768)
def _read_key(key: str) -> tuple[str | None, bool, int]:
    """The series' id or its beginning, whether a `series` tag gave it, and the quality that a tag gives."""
    measurement, *pairs = re.findall(r"(?:[^,\\]|\\.)+", key)
    tags = {_unescaped(name): text for name, text in (re.findall(_NAME, pair) for pair in pairs)}
    if len(tags) < len(pairs):
        return None, False, GOOD
    quality = max((_quality(_unescaped(tags.pop(name))) for name in _QUALITY_NAMES if name in tags), default=GOOD)
    if "series" in tags:
        return _id_part(tags["series"]), True, quality
    return ".".join(map(_id_part, [measurement, *(tags[name] for name in sorted(tags))])), False, quality


def _unescaped(name: str) -> str:
    return re.sub(r"\\([,= \\])", r"\1", name)


def _id_part(name: str) -> str:
    """Letters of other scripts stay and spoil the id: as underscores, they would merge different series."""
    letters = (char for char in unicodedata.normalize("NFD", _unescaped(name)) if not unicodedata.combining(char))
    return "".join(char if char.isalnum() or char in ".:-" or not char.isascii() else "_" for char in letters)


def _one_row_a_field(rows: pl.DataFrame) -> pl.DataFrame:
    fields, raw = pl.col("fields"), pl.col("raw")
    if rows["fields"].str.contains(",", literal=True).any():
        rows = rows.with_columns(fields.str.extract_all(_FIELD)).explode("fields")
    rows = rows.with_columns(fields.str.extract_groups(rf"^(?P<name>{_NAME})=(?P<raw>.*)$")).unnest("fields")
    number = raw.str.strip_chars_end("iu").cast(pl.Float64, strict=False)
    value = pl.when(raw.str.contains(_NUMBER) & number.is_finite()).then(number)
    return rows.with_columns(value=value.when(raw.is_in(_TRUE)).then(1.0).when(raw.is_in(_FALSE)).then(0.0))


def _with_quality(rows: pl.DataFrame) -> pl.DataFrame:
    """Gives every field its line's quality. A quality's own row stays, without a value, only if it is alone."""
    is_quality = pl.col("name").is_in(_QUALITY_NAMES)
    # Telegraf's OPC UA inputs can add the name of the value's type.
    is_note = is_quality | (pl.col("name") == "DataType")
    rows = rows.with_columns(is_note=is_note)
    if not rows["is_note"].any():
        return rows
    stated = _each_distinct(rows.select(pl.when(is_quality).then("raw")).to_series(), _quality, pl.UInt8())
    rows = rows.with_columns(quality=pl.max_horizontal("quality", stated), value=pl.when(~is_note).then("value"))
    rows = rows.with_columns(pl.col("quality").max().over("line"))
    return rows.filter(~pl.col("is_note") | (pl.col("is_note").all().over("line") & pl.col("line").is_first_distinct()))


def _with_choice(rows: pl.DataFrame) -> pl.DataFrame:
    """A line with a `series` tag gives its field `value`, or else its only number. Text beside that is a remark."""
    is_tagged, is_value = pl.col("is_tagged"), pl.col("name") == "value"
    rows = rows.with_columns(ends_hold=(pl.col("quality") >= INVALID) & (is_tagged | ~pl.col("is_note")))
    if rows["line"].is_unique().all():
        return rows.with_columns(is_spare=False)
    rows = rows.with_columns(counts=is_value | ~pl.col("raw").str.starts_with('"'))
    rows = rows.filter(~is_tagged | pl.col("counts") | ~pl.col("counts").any().over("line"))
    return rows.with_columns(is_spare=is_tagged & ~is_value & pl.col("line").is_duplicated())


def _quality(raw: str) -> int:
    """
    >>> [_quality(it) for it in ('"OK (0x0)"', '"The value is odd. StatusUncertain (0x40000000)"', "192i", "0i")]
    [0, 2, 0, 255]
    """
    text = raw.strip('" ').lower()
    if status := re.search(r"\b0x([0-9a-f]{1,8})\)?$", text):
        code = int(status[1], 16)
        if text.endswith(")") or code >> 30:  # OPC UA keeps the severity in the top two bits
            return (GOOD, QUESTIONABLE, INVALID, INVALID)[code >> 30]
    if number := re.fullmatch(r"([0-9]{1,10})(?:[iu]|\.0)?", text):
        code = int(number[1])
        if 2**30 <= code < 2**32:
            return QUESTIONABLE if code < 2**31 else INVALID
        # 0 is good in OPC UA and bad in OPC Classic, and 1 to 3 are anyone's own flags.
        return (INVALID, QUESTIONABLE, _UNKNOWN, GOOD)[code >> 6] if 4 <= code < 256 else _UNKNOWN
    if word := re.match(r"(?:status)?(good|uncertain|bad)", text):
        return {"good": GOOD, "uncertain": QUESTIONABLE, "bad": INVALID}[word[1]]
    return _QUALITY_WORDS.get(text, _UNKNOWN)
