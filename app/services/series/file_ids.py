"""The ids of the series that a file names."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable

from app.core.errors import InvalidInputError
from app.ingest.table.column import plain
from app.services.common.schemas import ID_PATTERN

# Ids are stored, so this table must never change; a library's might.
_LATIN = "a b v g d e zh z i y k l m n o p r s t u f h ts ch sh sht a y _ e yu ya"
_CYRILLIC = {0x430 + place: letters.strip("_") for place, letters in enumerate(_LATIN.split())}
_CYRILLIC |= {0x451: "e", 0x454: "ye", 0x456: "i", 0x457: "yi", 0x458: "j", 0x491: "g"}
_CYRILLIC |= {ord(chr(code).upper()): letters.capitalize() for code, letters in _CYRILLIC.items()}


def series_ids(names: Iterable[str], prefix: str, existing: Container[str] = ()) -> dict[str, str]:
    """The name in the file for each id.

    An id is the Latin part of its name. A name with other letters gets its `own_id` where that part is empty or
    shared, or where a series of that id exists.
    """
    latin = {name: name if re.fullmatch(ID_PATTERN, name) else _latin_part(name) for name in names}
    uses = Counter(latin.values())
    by_id: dict[str, str] = {}
    for name, part in latin.items():
        series_id = prefix + part
        if loses_letters(name) and (not part or uses[part] > 1 or own_id(name, prefix) in existing):
            series_id = own_id(name, prefix)
        if series_id == prefix or not re.fullmatch(ID_PATTERN, series_id):
            raise InvalidInputError(
                f"{name[:60]!r} makes no series id of up to 128 Latin letters and digits. Rename it."
            )
        if series_id in by_id:
            raise InvalidInputError(
                f"{by_id[series_id][:60]!r} and {name[:60]!r} would both be {series_id!r}. Rename one."
            )
        by_id[series_id] = name
    return by_id


def loses_letters(name: str) -> bool:
    return not name.isascii() and any(letter.isalpha() and not plain(letter) for letter in name)


def own_id(name: str, prefix: str) -> str:
    """The same for a name in whichever file it stands, and another for every other name."""
    name = unicodedata.normalize("NFKC", name)
    digest = hashlib.sha256(name.encode()).hexdigest()[:8]
    return f"{prefix}{_latin_part(name.translate(_CYRILLIC))[:60] or 'series'}-{digest}"


def _latin_part(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.:-]+", "_", plain(name)).strip("_.:-")
