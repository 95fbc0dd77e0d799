"""The Australian Bureau of Meteorology's observations."""

from app.ingest.weather.model import CLOUD, DEW_POINT, HUMIDITY, TEMPERATURE, WIND
from app.ingest.weather.sources.table import Field, Source, dug, of_records, place_in, utc_s

_FIELDS = (
    Field("air_temp", TEMPERATURE),
    Field("dewpt", DEW_POINT),
    Field("wind_spd_kmh", WIND, "km/h"),
    Field("wind_spd_kt", WIND, "knots"),
    Field("rel_hum", HUMIDITY),
    Field("cloud_oktas", CLOUD, "oktas", "around"),
)


def of_json(document: object) -> Source | None:
    records = dug(document, "observations", "data")
    if not isinstance(records, list) or not any(dug(record, "aifstime_utc") for record in records[:5]):
        return None
    table = of_records(records, ["aifstime_utc", "wmo", "lat", "lon", *(field.name for field in _FIELDS)])
    return Source("bom", table, utc_s(table["aifstime_utc"]), _FIELDS, place_in(table, "lat", "lon"), station="wmo")
