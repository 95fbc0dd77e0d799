"""How a field of a definition is written in a spreadsheet's cell, and read from one. Its JSON schema says which way."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

JsonSchema = dict[str, Any]

_FORMULA = re.compile(r"'*\s*[=+@-]")
_ERROR_CELL = re.compile(r"#[¡¿]?[A-ZÀ-Þ][A-ZÀ-Þ/0]+[!?]|#N/?[ABDV]")
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} '\u2019][0-9]{{3}})+)(?:[{mark}][0-9]*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN_SIGNS = str.maketrans("\u2212\u00a0\u202f\u2009", "-   ")
_TRUE = ("true", "yes", "1", "wahr", "waar", "vrai", "verdadero", "vero")
_FALSE = ("false", "no", "0", "falsch", "onwaar", "faux", "falso")


def write_cell(value: Any, schema: JsonSchema) -> Any:
    if isinstance(value, str):
        return _write_text(value)
    if isinstance(value, bool | dict) or value == []:
        return json.dumps(value, ensure_ascii=False)
    if not isinstance(value, list):
        return value
    if _holds_parts(schema):
        return _write_text(" ".join(_write_part(part["series"], part.get("scale", 1)) for part in value))
    if all(isinstance(item, str) and re.fullmatch(r"\w[\w.:-]*", item) for item in value):
        return " ".join(value)
    return json.dumps(value, ensure_ascii=False)


def read_cell(cell: str, schema: JsonSchema, decimal: str | None) -> Any:
    """Raises ValueError. `decimal` is the file's decimal mark, if that is known."""
    kind = schema.get("type")
    if _ERROR_CELL.fullmatch(cell) and kind == "string":
        raise ValueError(f"{cell[:40]} is a spreadsheet's error; correct its formula, or leave the cell empty")
    if kind == "string":
        return _read_date(cell) if schema.get("format") == "date" else read_text(cell)
    if kind in ("number", "integer"):
        number = _read_number(cell, decimal)
        return int(number) if kind == "integer" and number.is_integer() else number
    if kind == "boolean":
        if cell.lower() not in (*_TRUE, *_FALSE):
            raise ValueError(f"{cell[:40]!r} is neither true nor false; write one of them")
        return cell.lower() in _TRUE
    if kind == "array" and not cell.startswith("["):
        text = read_text(cell).removesuffix(" 00:00:00")  # a workbook holds a single date as a time
        if _holds_parts(schema):
            return _read_parts(text, decimal)
        between = r"[\s;|]+|,\s+" if schema["items"].get("type") == "number" else r"[\s;|,]+"
        return [read_cell(item, schema["items"], decimal) for item in re.split(between, text) if item]
    try:
        return json.loads(cell)
    except (ValueError, RecursionError):
        if kind is None:
            return read_text(cell)
        raise ValueError(f'{cell[:40]!r} is not JSON; write it like {{"name": 1}} or [1, 2]') from None


def read_text(cell: str) -> str:
    """
    >>> [read_text(cell) for cell in ("'=A1", "'s-Hertogenbosch", '" padded "', '"Quoted"')]
    ['=A1', "'s-Hertogenbosch", ' padded ', '"Quoted"']
    """
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    return json.loads(cell) if cell.startswith('"') and _needs_quotes(cell) else cell


def _write_text(text: str) -> str:
    if _needs_quotes(text):
        return json.dumps(text, ensure_ascii=False)
    return f"'{text}" if _FORMULA.match(text) else text


def _needs_quotes(text: str) -> bool:
    """A bare cell could not carry it, or it looks like the quoted form of such a text."""
    if text.startswith('"') and text.endswith('"'):
        with suppress(ValueError):
            return _needs_quotes(json.loads(text))
    return not text or text != text.strip() or bool(_ERROR_CELL.fullmatch(text))


def _read_date(cell: str) -> str:
    """A spreadsheet rewrites a lone date in its own style.

    >>> [_read_date(cell) for cell in ("05.04.2026", "4/27/2026", "27-4-2026", "2026/4/5")]
    ['2026-04-05', '2026-04-27', '2026-04-27', '2026-04-05']
    """
    if found := re.fullmatch(r"(\d{4})[./-](\d\d?)[./-](\d\d?)", cell):
        year, month, day = map(int, found.groups())
    elif found := re.fullmatch(r"(\d\d?)[./-](\d\d?)[./-](\d{4})", cell):
        day, month, year = map(int, found.groups())
        if "." not in cell:
            if day != month and max(day, month) <= 12:
                raise ValueError(f"{cell} may begin with the day or the month; write it like 2026-04-27")
            month, day = sorted((day, month))
    else:
        raise ValueError(f"{cell[:40]!r} is not a date; write it like 2026-04-27")
    return f"{year}-{month:02}-{day:02}"


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """The marks that these cells show to be decimal."""
    telling = (cell.translate(_PLAIN_SIGNS) for cell in numbers)
    fits = ([mark for mark, form in _NUMBERS.items() if form.fullmatch(cell)] for cell in telling)
    return {marks[0] for marks in fits if len(marks) == 1}


def _read_number(cell: str, decimal: str | None) -> float:
    text = cell.translate(_PLAIN_SIGNS)
    if _EITHER_WAY.fullmatch(text) and decimal is None:
        raise ValueError(f"{cell} may hold a decimal mark or a thousands mark; add the option decimal=, or decimal=.")
    for mark in ",." if decimal == "," else ".,":
        if _NUMBERS[mark].fullmatch(text):
            with suppress(ValueError):
                return float(re.sub(rf"[^0-9eE+{mark}-]", "", text).replace(",", "."))
    raise ValueError(f"{cell[:40]!r} is not a number; write one without a unit, or leave the cell empty")


def _holds_parts(schema: JsonSchema) -> bool:
    return set(schema.get("items", {}).get("properties", ())) == {"series", "scale"}


def _write_part(series: str, scale: float) -> str:
    if abs(scale) == 1:
        return series if scale > 0 else f"-{series}"
    # A fourth decimal keeps it from looking like thousands, whatever a spreadsheet does to the other cells.
    return f"{scale}{'0' if _EITHER_WAY.fullmatch(str(scale)) else ''}*{series}"


def _read_parts(text: str, decimal: str | None) -> list[dict[str, Any]]:
    """
    >>> [tuple(part.values()) for part in _read_parts("tx-1 + 0,5 * tx-2 - pv", None)]
    [('tx-1', 1.0), ('tx-2', 0.5), ('pv', -1.0)]
    """
    parts = []
    text = re.sub(r" ?\* ?", "*", " ".join(text.split()))
    for term in re.split(r",? |[;|] ?", re.sub(r"(?<!\S)([+-]) ", r"\1", text)):
        scale, _, series = term.lstrip("+-").rpartition("*")
        size = _read_number(scale, decimal) if scale else 1.0
        parts.append({"series": series, "scale": -size if term.startswith("-") else size})
    return parts
