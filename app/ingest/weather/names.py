"""Which quantity a column's name stands for."""

from app.core.errors import InvalidInputError
from app.ingest.table.column import Column, plain
from app.ingest.table.sheet import listed
from app.ingest.weather.model import CLOUD, DEW_POINT, HUMIDITY, IRRADIANCE, STORED, TEMPERATURE, WIND
from app.ingest.weather.units import spelled

# A column's quantity is the first here whose words it has.
_WORDS = {
    DEW_POINT: {"dew", "dewpoint", "dewpt", "taupunkt", "dauwpunt"},
    TEMPERATURE: {"temperature", "temp", "temperatur", "temperatuur", "temperatura"},
    IRRADIANCE: {"irradiance", "radiation", "ghi", "solar", "globalstrahlung"},
    WIND: {"wind", "windspeed", "windgeschwindigkeit", "windsnelheid"},
    HUMIDITY: {"humidity", "relativehumidity", "rh", "rhum", "relh", "hum", "luftfeuchte", "luchtvochtigheid"},
    CLOUD: {"cloud", "clouds", "cloudcover", "cloudiness", "cldc", "bewolkung", "bedeckungsgrad", "bewolking"},
}
# These count only where no column has one of the words above.
_SHORT_WORDS = {
    DEW_POINT: {"dwpt", "dwp", "dewp"},
    TEMPERATURE: {"tmp", "airtemp", "lufttemperatur", "drybulb"},
    IRRADIANCE: {"solarradiation"},
    WIND: {"wspd"},
}
_OTHERS = set("direction dir gust gusts apparent panel soil min max chill dni dhi".split())  # noqa: SIM905
_OTHERS |= {"wet", "feels", "flag", "source", "direct", "diffuse", "indoor", "zenith", "azimuth", "depression"}
_OTHER_STAND_INS = {"low", "mid", "high", "base", "height", "type", "specific", "absolute", "in", "inside"}


def quantity_of(name: str) -> str | None:
    words = set(spelled(name).split())
    if words & _OTHERS:
        return None
    found = next((each for known in (_WORDS, _SHORT_WORDS) for each in known if words & known[each]), None)
    return None if found in (HUMIDITY, CLOUD) and words & _OTHER_STAND_INS else found


def recognised(columns: list[Column], with_stand_ins: bool) -> list[Column]:
    chosen = []
    for quantity in _WORDS if with_stand_ins else STORED:
        alike = [column for column in columns if quantity_of(column.name) == quantity]
        exact = [column for column in alike if plain(column.name).lower().removeprefix("weather_") == quantity]
        best = exact or [each for each in alike if _WORDS[quantity] & set(spelled(each.name).split())] or alike
        if len(best) > 1 and quantity in STORED:
            raise InvalidInputError(f"Several columns may hold {quantity}: {listed(alike)}. Name one with `column`.")
        chosen += best if len(best) == 1 else []
    if not chosen:
        raise InvalidInputError(
            f"No column of {listed(columns)} is named like {', '.join(STORED)}. Rename one, or give the options "
            "`column` and `variable`."
        )
    return chosen
