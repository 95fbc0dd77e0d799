"""What column names say, in the languages that exports most often come in."""

import re
from itertools import pairwise

from app.core.readings import ESTIMATED, GOOD, INVALID, OUTAGE, QUESTIONABLE
from app.core.times import zone_names
from app.core.unit_spellings import in_symbols
from app.core.units import canonical_unit, parse_unit
from app.ingest.table.column import Column, plain, words_of


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIME = _set("time timestamp datetime date ts t epoch unix utc start end datum tijd zeit zeitstempel horodate fecha")
START = _set("start begin beginning starting from von van ab beginn debut desde")
END = _set("end ending ended he until till to bis tot ende eind fin hasta")
HOUR = _set("hour hours hr h he hh stunde uur heure hora ora")
PERIOD = _set("period interval sp slot periode periodo")
DATE_PARTS = (
    _set("year yr yyyy jahr jaar annee"),
    _set("month mo mm monat maand mois"),
    _set("day dy dd tag dag jour"),
)
MINUTE = _set("minute min minuut")
ZONE = _set("zone tz timezone offset zeitzone")
UNIT = _set("unit units uom einheit eenheid unite unidad unidade unita enhet enhed yksikko jednostka jednotka")
QUALITY = _set("quality status flag qualitat kwaliteit qualite validatiestatus laatu kvalitet calidad qualita")
QUALITY |= _set("opcquality opcstatus statuscode qualitycode")
TAG = _set("tag tagname tagpath path point item itemid signal node nodeid variable")
SERIES = _set("series meter id name nmi mpan ean sensor device feeder transformer substation site tag point asset")
# Columns that hold numbers, but not readings.
LABELS = _set("id ptid ean nmi mpan index idx unnamed no nr number serial row year month day week weekday code")
IDS = _set("mprn mpxn prm pdl pod cups gsrn esiid icp account customer contract zahlpunkt zahlernummer tunnus")
# Columns that say what a row measures, and columns that only comment on it.
KIND = _set("type kind direction flow register channel obis quantity measure measurement richtung richting tyyppi")
REMARKS = _set("version revision dst comment comments remark remarks note notes annotation updated created")
IMPORT = _set("import imported consumption consumed delivered forward bezug verbrauch afname levering consommation")
EXPORT = _set(
    "export exported generation production received reverse returned einspeisung erzeugung injectie teruglevering "
    "injection"
)
# Units that are known not to be electric power or energy, or not to convert.
FOREIGN_UNITS = r"[kmgt]j|twh?|m3|[mk]*btu(?:/h)?|therms?|ccf|[kmg]cal(?:/h)?|hp|p\.?u\.?|%|°[cf]|hz|amps?"
POWER = _set("power load demand p leistung vermogen puissance active reactive value")

QUALITY_CODES = {
    word: code
    for code, words in (
        (GOOD, "good ok a actual valid validated measured true gevalideerd"),
        (ESTIMATED, "estimated estimate e s f substituted interpolated geschat ersatzwert"),
        (QUESTIONABLE, "questionable uncertain suspect"),
        (INVALID, "invalid bad error"),
        (OUTAGE, "outage"),
    )
    for word in words.split()
}

_OTHER_UNITS = {"a": "A", "ka": "kA", "v": "V", "kv": "kV"}
_ZONES_OF_ABBREVIATIONS = {
    **dict.fromkeys(("utc", "gmt"), "UTC"),
    **dict.fromkeys(("cest", "mesz"), "Europe/Brussels"),
    **{"bst": "Europe/London", "eest": "Europe/Helsinki", "ept": "America/New_York", "edt": "America/New_York"},
    **{"cdt": "America/Chicago", "pdt": "America/Los_Angeles", "aedt": "Australia/Sydney"},
    **{"est": "Etc/GMT+5", "aest": "Etc/GMT-10"},
}


def says(column: Column, words: frozenset[str]) -> bool:
    return not words.isdisjoint(column.words)


def names_units(text: str) -> bool:
    return not UNIT.isdisjoint(words_of(text)) or bool(
        re.search(r"(?i)[单単單]位|단위|един|одиниц|ед\. ?изм|μονάδ", text)
    )


def is_only(column: Column, words: frozenset[str]) -> bool:
    return len(column.words) == 1 and says(column, words)


def is_label(column: Column) -> bool:
    """Like "Meter ID", but not "meter_id_17" or "day load"."""
    return bool(column.words) and column.words[-1] in LABELS and not says(column, POWER)


def unit_in(text: str) -> str | None:
    """The unit that a header names. A bare W or A counts only where it cannot be part of a name.

    >>> [unit_in(text) for text in ("EKPC_MW", "Load [kWh/h]", "loadKW", "Zone W", "Power W", "I (A)", "33_11kV")]
    ['MW', 'kW', 'kW', None, 'W', 'A', None]
    """
    # A space stands for other letters, so that the Latin ones on either side stay apart.
    text = re.sub(r"[^\x00-\u036f\u1e00-\u2bff]", " ", re.sub(r"(?<=[Wr])[·⋅*](?=h)", "", in_symbols(text[:200])))
    if (scaled := re.search(r"(?i)(?<![a-z])x10+ ?[a-z]+", text)) and parse_unit(scaled[0]):
        return canonical_unit(scaled[0])
    tidy = re.sub(r"(?i)(w|var|va)h ?/ ?h(?![a-z])", r"\1", plain(text))
    tidy = re.sub(r"(?i)\b([kmg]w)[ .-]h\b", r"\1h", tidy)
    words, enclosed = words_of(tidy), {word.strip().lower() for word in re.findall(r"[(\[]([^)\]]*)", tidy)}
    if words and words[-1] in ("a", "v", "kv", "ka") and {"current", "voltage"} & set(words):
        enclosed.add(words[-1])
    elif any(parse_unit(word) and not before.isdigit() for before, word in pairwise(["", *words]) if len(word) > 1):
        enclosed -= {"a", "v"}  # a phase, as in "Wh (A)"
    for word in [*sorted(enclosed.intersection(words)), *reversed(words)]:
        is_sure = word in enclosed or len(words) == 1
        if parse_unit(word) and (word not in ("w", "va", "var") or is_sure or not POWER.isdisjoint(words)):
            return canonical_unit(word)
        if word in _OTHER_UNITS and word in enclosed:
            return _OTHER_UNITS[word]
    return None


def zone_in(text: str) -> str | None:
    """The zone that a header names. With a summer time beside it, a standard time stands for the local clock.

    >>> [zone_in(text) for text in ("Time (CET/CEST)", "time_utc", "Time (UTC+1)", "t [Europe/Oslo]", "Time (GMT/BST)")]
    ['Europe/Brussels', 'UTC', 'Etc/GMT-1', 'Europe/Oslo', 'Europe/London']
    """
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Za-z_]+)+", text):
        if name in zone_names():
            return str(name)
    if fixed := re.search(r"(?i)(?:utc|gmt) ?([-+])(\d\d?):?(\d\d)?", text):
        name = f"Etc/GMT{'-' if fixed[1] == '+' else '+'}{int(fixed[2])}"
        return name if name in zone_names() and not int(fixed[3] or 0) else None
    zones = [_ZONES_OF_ABBREVIATIONS[word] for word in words_of(text) if word in _ZONES_OF_ABBREVIATIONS]
    return min(zones, key=lambda zone: zone.startswith(("UTC", "Etc")), default=None)
