"""The layouts of the big weather sources, one a file. Each reader returns None for a file that is not its own."""

import orjson

from app.ingest.cells import Cells
from app.ingest.channels import Findings
from app.ingest.formats import records
from app.ingest.limits import MAX_JSON_BYTES
from app.ingest.weather.model import Report, WeatherOptions
from app.ingest.weather.sources import bom, canada, dwd, epw, knmi, met_norway, meteostat, noaa, open_meteo, pvgis
from app.ingest.weather.sources.table import reported

_OF_JSON = (open_meteo.of_json, met_norway.of_json, bom.of_json, pvgis.of_json)
_OF_CELLS = (open_meteo, dwd, knmi, noaa, epw, pvgis, canada, meteostat)


def from_text(text: bytes, options: WeatherOptions, findings: Findings) -> Report | None:
    if not records.is_json(text):
        source = noaa.of_isd_lite(text)
    elif len(text) > MAX_JSON_BYTES:
        return None
    else:
        try:
            document = orjson.loads(text)
        except orjson.JSONDecodeError:
            return None  # the reader of plain tables says where
        source = next(filter(None, (read(document) for read in _OF_JSON)), None)
    return reported(source, options, findings) if source else None


def from_cells(cells: Cells, options: WeatherOptions, findings: Findings) -> Report | None:
    source = next(filter(None, (each.of_cells(cells, options) for each in _OF_CELLS)), None)
    return reported(source, options, findings) if source else None
