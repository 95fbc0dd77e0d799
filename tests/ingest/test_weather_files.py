import json
from datetime import datetime

import numpy as np
import pytest

from app.core.errors import InvalidInputError
from app.forecasting.weather import OBSERVED, PLAUSIBLE, WeatherPoints
from app.ingest.weather import WeatherOptions, read_weather
from app.ingest.weather.plausibility import POSSIBLE
from tests.ingest.test_formats import zipped
from tests.ingest.weather_samples import SAMPLES
from tests.shared_data import shared_file

TEN = 1_717_236_000  # 2024-06-01T10:00Z
T, DEW, SUN, WIND = "temperature_c", "dew_point_c", "irradiance_wm2", "wind_speed_ms"


def read(text, **options):
    return read_weather(text.encode(), WeatherOptions(**options))


def table(header, *rows, zone="Z"):
    return f"time,{header}\n" + "".join(f"2024-06-01T{hour:02}:00{zone},{row}\n" for hour, row in enumerate(rows))


def codes(file):
    return {notice.code for notice in file.notices}


AT_TEN = {
    "open_meteo csv": {T: 10, WIND: 5.144, SUN: 600},
    "open_meteo json": {T: 10, WIND: 4.47},
    "dwd": {T: 10},
    "dwd solar": {SUN: 500},
    "knmi": {T: 10, SUN: 500},
    "lcd 1": {T: 10, WIND: 4.47},
    "lcd 2": {T: 10},
    "isd lite": {T: 10, WIND: 3.5},
    "epw": {T: 10, SUN: 500},
    "pvgis": {SUN: 500},
    "met norway": {T: 10},
    "bom": {WIND: 5.144},
    "canada": {T: 10, WIND: 10},
    "meteostat": {T: 10, WIND: 10},
    "cells": {T: 10, WIND: 10},
}


@pytest.mark.parametrize("sample", SAMPLES)
def test_each_source_lands_in_the_right_hour_and_unit(sample):
    # The zone has summer time in June, which no source follows.
    file = read(SAMPLES[sample], timezone="America/Chicago")
    for variable, value in AT_TEN[sample].items():
        points = file.points[variable]
        assert points.value[points.time_s == TEN] == pytest.approx([value], abs=0.01)
    assert file.issued_s == (TEN - 3_600 if sample == "met norway" else None)
    assert "weather_implausible" not in codes(file)


@pytest.mark.parametrize(
    ("header", "cell", "variable", "value"),
    [
        *((f"Temp ({unit})", 50, T, 10) for unit in ("ºF", "oF", "deg F", "℉")),
        *((f"Wind [{unit}]", 10, WIND, 4.4704) for unit in ("m.p.h.", "mi/h", "miles per hour", "MPH")),
        ("tempf", 50, T, 10),
        ("Temp (K)", 283.15, T, 10),
        ("Temp (0.1 °C)", 100, T, 10),
        ("Temp (0.1 m) [°C]", 10, T, 10),
        ("wspd", 36, WIND, 10),
        ("Radiation (J/cm²)", 9, SUN, 25),
        ("Radiation (kWh/m2)", 0.02, SUN, 20),
    ],
)
def test_units_convert(header, cell, variable, value):
    assert read(table(header, cell, cell)).points[variable].value == pytest.approx([value, value])


def test_the_option_unit_leaves_other_variables_their_own():
    points = read(table("temp,wind (km/h)", "50,36", "50,36"), unit="F").points
    assert (points[T].value[0], points[WIND].value[0]) == pytest.approx((10, 10))


def test_humidity_gives_the_dew_point_of_psychrometric_tables():
    points = read(table("temp,humidity", "20,50", "30,80", "5,100", "5,-999")).points
    assert points[DEW].value == pytest.approx([9.3, 26.2, 5], abs=0.1)


def test_cloud_cover_needs_a_place_and_dims_the_sun():
    def day(cover, **place):
        return read(table("temp,cloud cover (%)", *[f"15,{cover}"] * 24), **place)

    assert "place_missing" in codes(day(0))
    clear, dull = (day(cover, latitude=52, longitude=0).points[SUN].value for cover in (0, 100))
    assert (clear[0], clear.argmax() in (11, 12), 800 < clear.max() < 950) == (0, True, True)
    assert dull == pytest.approx(clear / 4)


@pytest.mark.parametrize(
    ("text", "options", "code"),
    [
        (table("temp", 55, 60), {}, "weather_implausible"),
        (table("temp,dew point", "5,30", "5,31"), {}, "weather_implausible"),
        (table("temp", 30, 35).replace("-06-", "-01-"), {"latitude": 45, "longitude": 0}, "weather_implausible"),
        (table("ghi", 500, 500), {"latitude": 52, "longitude": 5}, "weather_implausible"),
        (table("ghi", 500, 500, zone="+02:00"), {}, "weather_implausible"),
        (table("ghi", *[500] * 24), {}, "weather_implausible"),
        (table("wind (furlongs)", 1, 2), {}, "unit_unknown"),
        (table("temp,humidity", "1,50", "2,60", "3,wet"), {}, "column_ignored"),
        (SAMPLES["pvgis"].replace("Slope: 0", "Slope: 35"), {}, "column_ignored"),
    ],
)
def test_what_is_doubtful_is_named(text, options, code):
    assert code in codes(read(text, **options))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (table("temp", 5, -999), "-999 lies outside"),
        (table("temp", 280, 281), "280 lies outside"),
        (table("temp", "5 °C", "41 °F"), "Row 3"),
        (table("temp (°C)", "41 °F", "41 °F"), "another unit"),
        (SAMPLES["lcd 1"], "`timezone`"),
        (SAMPLES["knmi"] + "2,20240601,10,50,0\n", "`select`"),
    ],
)
def test_what_cannot_be_right_is_refused(text, complaint):
    with pytest.raises(InvalidInputError, match=complaint):
        read(text)


def test_an_archive_joins_sister_files():
    data = zipped({"Metadaten_Geographie.txt": "a;b", "td.txt": SAMPLES["dwd"], "st.txt": SAMPLES["dwd solar"]})
    assert set(read_weather(data, WeatherOptions()).points) == {T, DEW, SUN}


def test_files_and_blocks_have_the_same_limits():
    assert POSSIBLE == PLAUSIBLE


def test_the_shared_exports():
    folder = shared_file("exports/weather")
    for entry in json.loads((folder / "expected.json").read_text()):
        file = read_weather((folder / entry["file"]).read_bytes(), WeatherOptions(**entry.get("query", {})))
        assert "weather_implausible" not in codes(file)
        for variable, hours in entry["values"].items():
            points, slack = file.points[variable], 1 if variable == SUN else 0.06
            seen = WeatherPoints(points.time_s, points.span_s, np.full(len(points.value), OBSERVED), points.value)
            for time, expected in hours.items():
                (value,) = seen.known_at(2**31, int(datetime.fromisoformat(time).timestamp()), 1, 3_600)
                assert np.min(expected) - slack <= value <= np.max(expected) + slack, (entry["file"], variable, time)


@pytest.mark.parametrize("sample", ["open_meteo csv", "lcd 1"])
def test_a_source_is_known_by_a_retyped_header(sample):
    points = read(SAMPLES[sample].upper().replace("_", " ").replace("99S", ""), timezone="Etc/GMT+6").points[T]
    assert (points.time_s[0], points.value[0]) == pytest.approx((TEN, 10), abs=0.01)


def test_a_row_of_units_counts():
    points = read(table("temp,wind\n,°F,km/h", "50,36", "50,36")).points
    assert (points[T].value[0], points[WIND].value[0]) == pytest.approx((10, 10))
