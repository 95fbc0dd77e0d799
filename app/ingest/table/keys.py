"""Finds the columns that say which series a row belongs to: a meter, a direction, a quantity."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from app.core.arrays import Ints, count_distinct
from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import run_starts
from app.core.times import DAY_S, HOUR_S
from app.core.units import parse_unit
from app.ingest.channels import NO_OFFSET, Timing
from app.ingest.historians import are_samples
from app.ingest.limits import MAX_SERIES
from app.ingest.table import headers
from app.ingest.table.column import Column, words_of
from app.ingest.table.headers import says
from app.ingest.table.measures import unit_in_label, unit_of
from app.ingest.table.numbers import MISSING
from app.ingest.table.sheet import listed

REPEATED_TIMES = 0.2  # beyond this share, a table holds several series
MOST_KINDS = 50
MOST_TRIED = 12

# A spreadsheet gives a long id thousands marks or an exponent.
_SPREADSHEET_ID = re.compile(r"^\d{1,3}(?:[.,'\s]\d{3}){3,}$|^\d[.,]\d{5,}[eE]\+[12]\d$")


def holds_ids(column: Column) -> bool:
    """Whole numbers that are named like ids, or that repeat and are too long, or too padded, for readings."""
    cells = [_SPREADSHEET_ID.sub(lambda found: re.sub(r"\D", "", found[0]), cell) for cell in column.sample()]
    cells = [cell for cell in cells if cell.lower() not in MISSING and not cell.startswith("#")]
    if not cells or not all(map(str.isdigit, cells)) or unit_of(column) or says(column, headers.POWER):
        return False
    if column.words and column.words[-1] in headers.IDS:
        return True
    is_long = all(len(cell) >= 8 or (len(cell) >= 4 and cell[0] == "0") for cell in cells)
    if is_long and len(set(map(len, cells))) == 1:
        return 2 * column.cells.n_unique() <= len(column.cells)
    return len(cells) >= 8 and len(cells[0]) >= 5 and cells[0][-2:] != "00" and column.cells.n_unique() == 1


def find_keys(
    given: list[Column], labels: list[Column], others: list[Column], numbers: list[Column], timing: Timing
) -> list[Column]:
    """The main key is `given` or among the `labels`. Any of `others`, or of the `numbers`, may split it further."""
    if not (labels or others or numbers):
        return given
    # The offset keeps the two passes of a repeated hour apart.
    times_s = timing.clock_s + timing.elapsed_s - timing.offset_s
    starts = run_starts(times_s)
    instants, moments = np.unique(times_s[starts], return_inverse=True)
    moments = np.repeat(moments, np.diff(starts, append=len(times_s)))
    keys = given or _main_key(labels, moments, len(instants))
    others = [column for column in others if column not in keys and not says(column, headers.REMARKS)][:MOST_TRIED]
    if len(instants) < len(moments):
        keys = _split_shared_times(keys, others, numbers, moments, timing)
    for column in others:
        if column not in keys and _mixes_quantities(column, keys):
            keys = [*keys, column]
    # A historian's tags are sampled at times of their own, so shared times do not give them away.
    is_sampled = not timing.span_s.any() and are_samples(instants, None)
    for column in others:
        if column not in keys and (is_sampled or says(column, headers.TAG - {"tag"})) and _holds_tags(column, keys):
            keys = [*keys, column]
    if not given and len(instants) < (1 - REPEATED_TIMES) * len(moments):
        told = _count(moments, keys)
        is_of_use = any(_count(moments, [column]) > len(instants) for column in labels[:MOST_TRIED])
        if told < (1 - REPEATED_TIMES) * len(moments) and is_of_use:
            raise InvalidInputError(
                f"Many rows share a time, and no columns of {listed(labels)} tell them apart. Send one kind of "
                "reading a file, or name the series' column with the option `series_column`."
            )
    return keys


def groups(keys: Sequence[Column]) -> dict[str, Ints | None]:
    """The rows of each series, by its name."""
    if not keys:
        return {"": None}
    keys[0].refuse_any(keys[0].cells.is_null(), "names no series; fill it in, or remove the row")
    places = _places(keys)
    if (count := int(places.max()) + 1) > MAX_SERIES:
        raise TooLargeError(
            f"Column {keys[0].name[:60]!r} names {count:,} series, and the limit is {MAX_SERIES:,}. "
            "Split the file, or check `series_column`."
        )
    order = np.argsort(places.astype(np.int16), kind="stable")
    found: dict[str, Ints | None] = {}
    for rows in np.split(order, run_starts(places[order])[1:]):
        name = ".".join(filter(None, (key.cells[int(rows[0])] for key in keys)))
        if name in found:
            keys[0].refuse(rows[0], f"makes the name {name[:60]!r}, as other rows do with other cells; rename one")
        found[name] = rows
    return found


def _main_key(labels: list[Column], moments: Ints, instants: int) -> list[Column]:
    """The column that tells apart rows with the same time; failing that, one that is called like a series."""
    if not labels:
        return []
    by_name = sorted(labels, key=lambda column: not says(column, headers.SERIES))
    if instants < (1 - REPEATED_TIMES) * len(moments):
        pairs = {column: _count(moments, [column]) for column in by_name[:MOST_TRIED]}
        best = max(pairs, key=lambda column: pairs[column])
        if pairs[best] >= (1 - REPEATED_TIMES) * len(moments):
            return [best]
    named = by_name[0]
    # A name that changes with every row numbers the rows.
    is_series = bool(named.words) and named.words[-1] in headers.SERIES
    numbers_rows = named.words == ["id"] and named.cells.n_unique() == len(named.cells) > 1
    return [named] if is_series and not numbers_rows and not named.cells.has_nulls() else []


def _split_shared_times(
    keys: list[Column], others: list[Column], numbers: list[Column], moments: Ints, timing: Timing
) -> list[Column]:
    """Adds each column without which rows of different kinds would replace each other."""
    told = _count(moments, keys)
    if told == len(moments) or _only_clock_changes(moments, keys, timing):
        return keys
    for column in [*others, *numbers[:MOST_TRIED]]:
        if told == len(moments):
            break
        kinds = len(column.distinct[0])
        if not 1 < kinds <= len(moments) / 2 or (column.cells.has_nulls() and not says(column, headers.KIND)):
            continue
        gain = _count(moments, [*keys, column]) - told
        # Kinds run side by side. A tariff or a new meter follows another, and shares a time with it only by accident.
        runs_beside = 2 * gain >= len(moments) - np.bincount(column.distinct[1]).max()
        if column in numbers:
            runs_beside = told + gain == len(moments) and kinds == np.bincount(moments).max() and told > 8
        if (
            gain
            and (runs_beside or (says(column, headers.KIND) and gain > 1))
            and (keys or not column.cells.has_nulls())
        ):
            keys, told = [*keys, column], told + gain
    return keys


def _only_clock_changes(moments: Ints, keys: list[Column], timing: Timing) -> bool:
    """Whether the times that come twice fit into an hour of a night, twice a year at most."""
    if (timing.offset_s != NO_OFFSET).all():
        return False
    _, firsts, counts = np.unique(_paired(moments, keys), return_index=True, return_counts=True)
    twice_s = np.unique(timing.clock_s[firsts[counts > 1]])
    nights = np.split(twice_s, np.flatnonzero(np.diff(twice_s) > 150 * DAY_S) + 1)
    return counts.max() == 2 and all(np.ptp(night) < HOUR_S and night[0] % DAY_S <= 4 * HOUR_S for night in nights)


def _mixes_quantities(column: Column, keys: list[Column]) -> bool:
    """Import and export, or kWh and kvarh, are two series even if they never share a time."""
    if column.cells.has_nulls() or not 1 < column.cells.n_unique() <= MOST_KINDS:
        return False
    texts, places = column.distinct

    def quantity(text: str) -> str | None:
        unit = parse_unit(text) or parse_unit(unit_in_label(text, column))
        return unit.quantity if unit else None

    tests: tuple[Callable[[str], str | None], ...] = (quantity, _direction)
    for kind_of in tests:
        kinds = [kind_of(text) for text in texts]
        if None not in kinds and len(set(kinds)) > 1:
            numbers = np.array([kinds.index(kind) for kind in kinds], dtype=np.int64)[places]
            if _count(numbers, keys) > _count(0 * numbers, keys):
                return True
    return False


def _holds_tags(column: Column, keys: list[Column]) -> bool:
    if column.cells.has_nulls() or not 1 < column.cells.n_unique() <= len(column.cells) / 3:
        return False
    texts, places = column.distinct
    is_remark = any(text.lower() in (*MISSING, "true", "false", "yes", "no", "y", "n", "0") for text in texts)
    is_remark |= says(column, headers.UNIT | headers.ZONE) or any(map(parse_unit, texts))
    return not is_remark and _count(places, keys) > _count(0 * places, keys)


def _direction(text: str) -> str | None:
    if obis := re.search(r"(?:^|:)([1-8])\.(?:8|9|29)\.\d", text):
        return obis[1]
    words = set(words_of(text))
    return "export" if words & headers.EXPORT else "import" if words & headers.IMPORT else None


def _places(keys: Sequence[Column]) -> Ints:
    places = keys[0].distinct[1]
    for key in keys[1:]:
        places = np.unique(places * len(key.distinct[0]) + key.distinct[1], return_inverse=True)[1]
    return places


def _paired(numbers: Ints, keys: Sequence[Column]) -> Ints:
    if not keys:
        return numbers
    places = _places(keys)
    return numbers * (int(places.max()) + 1) + places


def _count(numbers: Ints, keys: Sequence[Column]) -> int:
    """How many rows differ in their number or their keys."""
    pairs = _paired(numbers, keys)
    if (size := int(pairs.max()) + 1) > 8 * len(pairs):
        return count_distinct(pairs)
    seen = np.zeros(size, dtype=bool)
    seen[pairs] = True
    return int(np.count_nonzero(seen))
