"""Units as other languages and scripts write them."""
# ruff: noqa: RUF001

import re
import unicodedata

_PREFIXES = {
    "k": "kilo|кило|кіло|к|千|キロ|킬로|كيلو|کیلو|קילו|กิโล|किलो",
    "M": "m[eé]ga|мега|м|兆|メガ|메가|ميجا|ميغا|مگا|מגה|เมกะ|मेगा",
    "G": "giga|гига|г|吉|ギガ|기가",
}
_QUANTITIES = {
    "var": "вар|乏",
    "VA": "в[·⋅]?а|伏安",
    "W": "watts?|ватт?|вт|瓦特?|ワット|와트|واط|وات|וואט|ואט|วัตต์|वाट",
}
_HOURS = "hours?|stunden?|heures?|uur|час(?:ов|а)?|год|ч|h|小?[时時]|시|ساعة|ساعت|שעה|ชั่วโมง"
_SCALES = {
    10**8: "亿|億",
    10**7: "千万|천만",
    10**6: "百万|백만|млн|mio|millions?",
    10**4: "万|萬|만",
    10**3: "千|천|тыс|тис|хил|tsd|tys|thousands?|'?000s?",
}
_LETTER = "a-zа-яіїє"  # scripts that put spaces between words


def _either(spellings: dict[str, str] | dict[int, str]) -> str:
    return "|".join(spellings.values())


_SPELLED = re.compile(
    rf"(?<![{_LETTER}])(?:({_either(_PREFIXES)}) ?)?({_either(_QUANTITIES)})([ .·⋅∙*-]?(?:{_HOURS}))?(?![{_LETTER}])",
    re.IGNORECASE,
)
_SYMBOL = r"([kmg]?(?:w|var|va)h?)(?![a-z])"
_SCALED = re.compile(rf"(?<![{_LETTER}\d,.])({_either(_SCALES)})\.? ?\(?{_SYMBOL}", re.IGNORECASE)


def in_symbols(text: str) -> str:
    """Each spelled unit becomes its symbol in brackets, and a multiplier stands before it as in `x1000 kWh`.

    >>> in_symbols("負荷 万千瓦"), in_symbols("Megawatt hours"), in_symbols("Watt Street")
    ('負荷 (x10000 kW))', '(MWh)', 'Watt Street')
    """
    text = unicodedata.normalize("NFKC", text).replace("\u00d7", "x")
    text = re.sub(r"(?:(?<=[(\[万萬])|^)度(?=[)\]]|$)", "kWh", text)
    return _SCALED.sub(lambda found: f"(x{_meaning(_SCALES, found[1])} {found[2]})", _SPELLED.sub(_symbol, text))


def _symbol(found: re.Match[str]) -> str:
    before, after = found.string[: found.start()].rstrip(), found.string[found.end() :].lstrip()
    stands_alone = before[-1:] in "([," and after[:1] in ")]"
    if not (found[1] or found[3] or stands_alone):
        return found[0]  # as likely part of a name
    prefix = _meaning(_PREFIXES, found[1]) if found[1] else ""
    return f"({prefix}{_meaning(_QUANTITIES, found[2])}{'h' if found[3] else ''})"


def _meaning(spellings: dict[str, str] | dict[int, str], text: str) -> str:
    return next(str(meaning) for meaning, pattern in spellings.items() if re.fullmatch(pattern, text, re.IGNORECASE))
