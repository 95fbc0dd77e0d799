"""MET Norway's locationforecast: a forecast version, hourly at first and then every six hours."""

from app.core.times import HOUR_S
from app.ingest.weather.model import CLOUD, DEW_POINT, HUMIDITY, TEMPERATURE, WIND
from app.ingest.weather.sources.table import Field, Source, dug, needed, of_records, place_of, utc_s

_QUANTITIES = {
    "air_temperature": TEMPERATURE,
    "dew_point_temperature": DEW_POINT,
    "wind_speed": WIND,
    "relative_humidity": HUMIDITY,
    "cloud_area_fraction": CLOUD,
}


def of_json(document: object) -> Source | None:
    steps, meta = dug(document, "properties", "timeseries"), dug(document, "properties", "meta")
    if not isinstance(steps, list):
        return None
    table = of_records([dug(step, "data", "instant", "details") for step in steps], list(_QUANTITIES))
    times_s = utc_s(needed(of_records(steps, ["time"]), "time"))
    issued_s = int(utc_s(of_records([meta], ["updated_at"])["updated_at"])[0])
    fields = [Field(name, each, f"({dug(meta, 'units', name) or ''})") for name, each in _QUANTITIES.items()]
    point = dug(document, "geometry", "coordinates")
    place = place_of(point[1], point[0]) if isinstance(point, list) and len(point) > 1 else None
    return Source("met_norway", table, times_s, fields, place, issued_s, step_s=HOUR_S)
