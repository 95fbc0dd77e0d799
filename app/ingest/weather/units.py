"""Units of weather, as headers and cells spell them."""

import re

from app.core.arrays import Floats, Ints
from app.core.errors import InvalidInputError
from app.ingest.channels import Findings
from app.ingest.table.column import words_of
from app.ingest.weather.model import CLOUD, DEW_POINT, HUMIDITY, IRRADIANCE, TEMPERATURE, WIND

_DEGREES = r"(?:o|deg|degrees?|grad|graden)? ?"
_HOUR, _SECOND = r" ?(?:per |p )?(?:h|hr|hour|u|uur|std)", r" ?(?:per |p )?(?:s|sec|second)"
_AREA = r"(?: ?(?:per )?(?:m|sqm|qm))?"
# Each spelling, as words, with its factor and offset. The first that fits counts.
_TEMPERATURES = [
    (_DEGREES + "(?:f|fahrenheit)", 5 / 9, -160 / 9),
    (_DEGREES + "(?:k|kelvin)", 1, -273.15),
    (_DEGREES + "(?:c|celsius|centigrade)", 1, 0),
]
_SCALES: dict[str, list[tuple[str, float, float]]] = {
    TEMPERATURE: _TEMPERATURES,
    DEW_POINT: _TEMPERATURES,
    WIND: [
        (f"(?:km|kilomet(?:er|re)s?){_SECOND}", 1_000, 0),
        (f"km|k ?p ?h|(?:k ?m|kilomet(?:er|re)s?){_HOUR}", 1 / 3.6, 0),
        ("kn|kts?|knots?|knoten|knopen", 1_852 / 3_600, 0),
        (f"m ?p ?h|(?:mi|miles?)(?: an)?{_HOUR}", 0.44704, 0),
        (f"fps|(?:ft|feet){_SECOND}", 0.3048, 0),
        (f"cm{_SECOND}", 0.01, 0),
        (f"(?:m|met(?:er|re)s?){_SECOND}|mps", 1, 0),
    ],
    IRRADIANCE: [("w ?ft", 10.7639, 0), ("mw ?cm", 10, 0), (f"kw{_AREA}", 1_000, 0), (f"(?:w|watts?){_AREA}", 1, 0)],
    HUMIDITY: [("percent|pct", 1, 0), ("fraction", 100, 0)],
    CLOUD: [("percent|pct", 1, 0), ("o[ck]tas?|eighths|achtel", 12.5, 0), ("tenths", 10, 0), ("fraction", 100, 0)],
}
_JOULES_M2 = [
    *(("j ?cm", 1e4), ("ly|langleys?", 41_840), (f"kwh{_AREA}", 3.6e6), (f"wh{_AREA}", 3_600)),
    *((f"mj{_AREA}", 1e6), (f"kj{_AREA}", 1e3), (f"j{_AREA}", 1)),
]
_BEAUFORT = "bft|beaufort"
_JOINED = re.compile(
    r"\b(temp|temperature|dewpt|dewpoint|dew|tmp|dwp|wind|windspeed|speed|radiation)(f|c|k|mph|kmh|kph|kts?|knots|ms)\b"
)
_NO_UNIT = re.compile(r"[\d. ]*(?:c?m|ft)?|avg|average|mean|air|out(?:side|door)?|observed|forecast|global|ghi")


def spelled(text: str) -> str:
    """
    >>> spelled("Wind (m.p.h.)"), spelled("tempf"), spelled("RH %")
    ('wind m p h', 'temp f', 'rh percent')
    """
    return _JOINED.sub(r"\1 \2", " ".join(words_of(re.sub("[º˚]", " ", text).replace("%", " percent "))))


def _says(pattern: str, text: str) -> bool:
    return re.search(rf"\b(?:{pattern})\b", spelled(text)) is not None


def names_unit(quantity: str, text: str) -> bool:
    others = {IRRADIANCE: [pattern for pattern, _ in _JOULES_M2], WIND: [_BEAUFORT]}.get(quantity, [])
    return any(_says(pattern, text) for pattern in [*(scale[0] for scale in _SCALES[quantity]), *others])


def converted(quantity: str, values: Floats, spans_s: Ints, unit: str) -> Floats:
    """Values stay as they are if `unit` names none."""
    if scaled := re.search(r"(?i)(?:^|[(\[]|\bin )\s*(?:(0[.,]0?1|1/10)(?!\d)(?! ?m\b(?!/))|tenths\b)", unit):
        is_cloud_scale = quantity == CLOUD and not scaled[1]
        values = values / (1 if is_cloud_scale else 100 if (scaled[1] or "").endswith("01") else 10)
    if quantity == IRRADIANCE:
        for pattern, joules in _JOULES_M2:
            if _says(pattern, unit):
                if not spans_s.all():
                    raise InvalidInputError(f"{unit[:60]!r} is an energy, and one row shows no interval. Send W/m².")
                return values * joules / spans_s
    if quantity == WIND and _says(_BEAUFORT, unit):
        raise InvalidInputError(f"{unit.strip()[:60]!r} is in a unit that does not convert. Send it as {quantity}.")
    # What stands in brackets comes first: "Sensor K (°C)" is in Celsius.
    for text in [*re.findall(r"[(\[]([^)\]]*)", unit[:200]), unit]:
        for pattern, factor, offset in _SCALES[quantity]:
            if _says(pattern, text):
                return values * factor + offset
    return values


def settled_unit(quantity: str, stated: str, given: str | None, findings: Findings) -> str:
    """The option `unit` counts for the quantities that it fits, and the header for the others."""
    if given and names_unit(quantity, given) and quantity not in (HUMIDITY, CLOUD):
        if names_unit(quantity, stated) and not _says(spelled(given), stated):
            detail = f"columns name a unit of their own, first {stated.strip()[:60]!r}; the option `unit` counted."
            findings.add("unit_overridden", 1, detail)
        return given
    enclosed = [text for text in re.findall(r"[(\[]([^)\]]*)", stated[:200]) if not _NO_UNIT.fullmatch(text.lower())]
    if enclosed and not names_unit(quantity, stated):
        detail = (
            f"columns may name a unit that is not understood, first {stated.strip()[:60]!r}, which was taken as "
            f"{quantity}. If that is wrong, give `column` and `unit`."
        )
        findings.add("unit_unknown", 1, detail)
    return stated
