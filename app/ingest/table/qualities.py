"""Columns that say how far each reading can be trusted: in words, or as OPC codes."""

import re

import numpy as np

from app.core.arrays import Codes
from app.core.readings import ESTIMATED, GOOD, INVALID, QUESTIONABLE
from app.ingest.channels import Findings
from app.ingest.table import headers
from app.ingest.table.column import Column
from app.ingest.table.numbers import STATE

_CODE = re.compile(r"-?\d{1,10}|0x[0-9a-f]{1,8}", re.ASCII | re.IGNORECASE)
_FLAGS = {
    "good": {"true": GOOD, "false": INVALID},
    "bad": {"true": INVALID, "false": GOOD},
    "questionable": {"true": QUESTIONABLE, "false": GOOD},
    "substituted": {"true": ESTIMATED, "false": GOOD},
}
_UA_CODES_FROM = 2**30  # OPC UA has the severity in the top two of 32 bits


def is_coded_quality(column: Column) -> bool:
    """Like "OPC Quality" or "StatusCode", with whole numbers."""
    words = [word for word in column.words if not word.isdigit() and word not in ("code", "id")]
    is_named = bool(words) and words[-1] in headers.QUALITY
    return is_named and bool(cells := column.sample()) and all(map(_CODE.fullmatch, cells))


def is_flag(column: Column) -> bool:
    """Like "Questionable" or "IsGood", with true and false."""
    return _flag_of(column) is not None and {cell.lower() for cell in column.sample()} <= {"true", "false"}


def _flag_of(column: Column) -> dict[str, int] | None:
    return _FLAGS.get("".join(column.words).removeprefix("is"))


def holds_qualities(column: Column) -> bool:
    """Whatever it is called. Single letters and `true` could mean anything."""
    words = {cell.lower() for cell in column.sample()}
    return bool(words) and all(len(word) > 1 and word != "true" and _of_word(word) is not None for word in words)


def read_qualities(column: Column, findings: Findings) -> Codes:
    texts, places = column.distinct
    words = [text.lower() for text in texts]
    numbers = {word: int(word, 16 if "x" in word else 10) % 2**32 for word in words if _CODE.fullmatch(word)}
    known = _of_opc(numbers, column) | {word: code for word in words if (code := _of_word(word)) is not None}
    known |= _flag_of(column) or {}
    if unknown := [word[:30] for word in words if word and word not in known]:
        detail = f"words in column {column.name[:60]!r} are no known quality, and count as good: {unknown[:5]}."
        findings.add("unknown_quality", len(unknown), detail)
    return np.array([known.get(word, GOOD) for word in words], dtype=np.uint8)[places]


def _of_word(word: str) -> int | None:
    if word in headers.QUALITY_CODES:
        return headers.QUALITY_CODES[word]
    # OPC names start with their severity: Bad_Stale, UncertainLastUsableValue, "Good, non-specific".
    for start, code in (("good", GOOD), ("uncertain", QUESTIONABLE), ("bad", INVALID)):
        if word.startswith(start):
            return code
    return INVALID if re.fullmatch(STATE, word) else None


def _of_opc(numbers: dict[str, int], column: Column) -> dict[str, int]:
    """Zero is good in OPC UA and bad in classic OPC, so the other codes must show which this is."""
    if any(number >= _UA_CODES_FROM or len(word) == 10 for word, number in numbers.items()):
        return {word: (GOOD, QUESTIONABLE, INVALID, INVALID)[number >> 30] for word, number in numbers.items()}
    if any(192 <= number < 256 for number in numbers.values()) or ("opc" in column.words and any(numbers.values())):
        # The high byte is the vendor's own.
        severities = (INVALID, QUESTIONABLE, INVALID, GOOD)
        return {word: severities[number % 256 >> 6] for word, number in numbers.items()}
    return {}
