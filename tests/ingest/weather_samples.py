"""Small invented files in the layouts of the weather sources."""

import json


def epw_row(hour, temperature, sun):
    return f"2024,6,1,{hour},60,?,{temperature},5.0,50,100000,0,0,0,{sun},0,0,0,0,0,0,180,3.0,5,5,20\n"


def met_step(hour, **details):
    return {"time": f"2024-06-01T{hour}:00:00Z", "data": {"instant": {"details": details}}}


SAMPLES = {
    "open_meteo csv": "latitude,longitude,elevation,utc_offset_seconds,timezone\n52,5,3,7200,Europe/Berlin\n\n"
    "time,temperature_2m (°F),wind_speed_10m (kn),shortwave_radiation (W/m²)\n"
    "2024-06-01T12:00,50,10,500\n2024-06-01T13:00,59,10,600\n\ntime,temperature_2m_max (°F)\n2024-06-01,70\n",
    "open_meteo json": json.dumps(
        {
            "utc_offset_seconds": 7200,
            "hourly_units": {"temperature_2m": "°C", "windspeed_10m": "mp/h"},
            "hourly": {"time": [1717236000, 1717239600], "temperature_2m": [10, None], "windspeed_10m": [10, 5]},
        }
    ),
    "dwd": "STATIONS_ID;MESS_DATUM;QN_8;  TT;  TD;eor\n 1;2024060110;1;10.0;-999;eor\n 1;2024060111;1;11.0;4.0;eor\n",
    "dwd solar": "STATIONS_ID;MESS_DATUM;FG_LBERG;eor\n1;2024060111:00;180.0;eor\n1;2024060112:00;-999;eor\n",
    "knmi": "# T = in 0.1\n# STN,YYYYMMDD,   HH,    T,    Q\n\n"
    "  1,20240601,   10,  100,   90\n  1,20240601,   11,  110,  180\n",
    "lcd 1": "STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature,HourlyWindSpeed\n"
    "7,2024-06-01T04:00:00,FM-15,50,10\n7,2024-06-01T05:00:00,FM-15,99s,10\n7,2024-06-01T23:59:00,SOD,,\n",
    "lcd 2": "STATION,DATE,HourlyDryBulbTemperature\nUSW1,2024-06-01T04:00:00,10\nUSW1,2024-06-01T05:00:00,11\n",
    "isd lite": "2024 06 01 10   100 -9999 10100   200    35     4     0 -9999\n"
    "2024 06 01 11   110    40 10100   200    35     4     0 -9999\n",
    "epw": "LOCATION,A,B,C,D,1,52,5,1.0,3\nDATA PERIODS,1,1,Data,Saturday,6/1,6/1\n"
    + epw_row(11, 10.0, 9999)
    + epw_row(12, 99.9, 500),
    "pvgis": "Latitude (decimal degrees):\t52.0\nLongitude (decimal degrees):\t5.0\nSlope: 0 deg.\n"
    "time,Gb(i),Gd(i),Gr(i),H_sun,T2m\n20240601:1030,400,100,0,50,10\n20240601:1130,400,150,0,55,11\n\nT2m: air\n",
    "met norway": json.dumps(
        {
            "properties": {
                "meta": {"updated_at": "2024-06-01T09:00:00Z"},
                "timeseries": [met_step(10, air_temperature=10), met_step(16, air_temperature=12)],
            }
        }
    ),
    "bom": json.dumps({"observations": {"data": [{"aifstime_utc": "20240601100000", "wind_spd_kt": 10}]}}),
    "canada": "Climate ID,Date/Time (LST),Temp (°C),Wind Spd (km/h)\n"
    "1,2024-06-01 04:00,10,36\n1,2024-06-01 05:00,9,9\n",
    "meteostat": "2024-06-01,10,10.0,5.0,70,0,,200,36.0,,1010,,2\n2024-06-01,11,11.0,5.0,70,0,,200,18.0,,1010,,2\n",
    "cells": "Time,Temperature,Wind,Wind Speed\n2024-06-01T10:00Z,50 °F,W,36 km/h\n2024-06-01T11:00Z,51 °F,N,9 km/h\n",
}
