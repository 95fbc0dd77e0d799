"""The weather variables in a file."""

from dataclasses import replace

from app.core.errors import InvalidInputError
from app.ingest.channels import Channel, TableSeries, Target
from app.ingest.options import FileOptions
from app.ingest.reader import FileContent, Part, read_file
from app.ingest.table.column import Column, plain, words_of
from app.ingest.table.sheet import listed

# A column's variable is the first here whose words it has.
_WORDS = {
    "dew_point_c": {"dew", "dewpoint", "dewpt", "taupunkt", "dauwpunt"},
    "temperature_c": {"temperature", "temp", "temperatur", "temperatuur", "temperatura"},
    "irradiance_wm2": {"irradiance", "radiation", "ghi", "solar", "globalstrahlung"},
    "wind_speed_ms": {"wind", "windspeed", "windgeschwindigkeit", "windsnelheid"},
}
_OTHER_QUANTITIES = {
    "direction",
    "dir",
    "gust",
    "gusts",
    "apparent",
    "panel",
    "soil",
    "min",
    "max",
    "chill",
    "dni",
    "dhi",
}
# By the unit's last word: value * factor + offset is in the variable's own unit. None: it cannot be converted.
_TEMPERATURES: dict[str, tuple[float, float] | None] = {
    **dict.fromkeys(("f", "degf", "fahrenheit"), (5 / 9, -160 / 9)),
    **dict.fromkeys(("k", "kelvin"), (1, -273.15)),
}
_UNITS: dict[str, dict[str, tuple[float, float] | None]] = {
    "dew_point_c": _TEMPERATURES,
    "temperature_c": _TEMPERATURES,
    "irradiance_wm2": {"kw": (1_000, 0), **dict.fromkeys(("j", "kj", "mj", "wh", "kwh"))},
    "wind_speed_ms": {
        **dict.fromkeys(("km", "kmh", "kph"), (1 / 3.6, 0)),
        **dict.fromkeys(("kn", "kt", "kts", "knots"), (1_852 / 3_600, 0)),
        "mph": (0.44704, 0),
        "bft": None,
    },
}


def read_weather_file(
    data: bytes, options: FileOptions, variable: str | None
) -> tuple[dict[str, Channel], FileContent]:
    """`variable` says what `options.column` holds."""
    headers: dict[str, str] = {}

    def choose(columns: list[Column]) -> list[Column]:
        headers.update({column.name: f"{column.name} {column.unit_cell}" for column in columns})
        return columns if variable and len(columns) == 1 else _recognised(columns)

    content = read_file(data, options.model_copy(update={"unit": None}), choose)
    channels = {}
    for name, parts in content.parts.items():
        found = variable or _variable_of(name)
        if found is None or found in channels:
            raise InvalidInputError(
                f"{name[:60]!r} is not one weather variable of its own. Send one station a file, and name a column "
                "with the options `column` and `variable`."
            )
        content.parts[name] = [_without_unit(part) for part in parts]
        channel = content.channel(name, Target())
        factor, offset = _conversion(found, options.unit or headers.get(name, name))
        channels[found] = replace(
            channel, readings=replace(channel.readings, value=channel.readings.value * factor + offset)
        )
    return channels, content


def _without_unit(part: Part) -> Part:
    return replace(part, unit=None, unread_unit=None) if isinstance(part, TableSeries) else replace(part, unit=None)


def _variable_of(name: str) -> str | None:
    words = set(words_of(name))
    return (
        None if words & _OTHER_QUANTITIES else next((variable for variable in _WORDS if words & _WORDS[variable]), None)
    )


def _recognised(columns: list[Column]) -> list[Column]:
    chosen = []
    for variable in _WORDS:
        alike = [column for column in columns if _variable_of(column.name) == variable]
        exact = [column for column in alike if plain(column.name).lower().removeprefix("weather_") == variable]
        if len(exact or alike) > 1:
            raise InvalidInputError(f"Several columns may hold {variable}: {listed(alike)}. Name one with `column`.")
        chosen += exact or alike
    if not chosen:
        raise InvalidInputError(
            f"No column of {listed(columns)} is named like {', '.join(_WORDS)}. Rename one, or give the options "
            "`column` and `variable`."
        )
    return chosen


def _conversion(variable: str, header: str) -> tuple[float, float]:
    for word in words_of(header):
        if word in _UNITS[variable]:
            if conversion := _UNITS[variable][word]:
                return conversion
            raise InvalidInputError(
                f"{header.strip()[:60]!r} is in a unit that does not convert. Send it as {variable}."
            )
    return 1, 0
