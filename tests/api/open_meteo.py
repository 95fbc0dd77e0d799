"""A stand-in for Open-Meteo on loopback. Its weather is simulated, and tells the hour and the lead that it is for."""

import json
import threading
import time
from contextlib import suppress
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

KEY = "stand-in-key-7f3a"
DAY_S = 86_400
UNITS = {"temperature_2m": "°C", "dew_point_2m": "°C", "shortwave_radiation": "W/m²", "wind_speed_10m": "km/h"}


def simulated(name, stamp_s, lead_days=0):
    hour = stamp_s % DAY_S // 3600
    return 10 * hour if name == "shortwave_radiation" else hour / 2 + lead_days


def _place(path, query, latitude, longitude):
    today_s = int(time.time()) // DAY_S * DAY_S
    if "start_date" in query:
        first_s, last_s = (
            int(datetime.fromisoformat(f"{query[it]}T00:00Z").timestamp()) for it in ("start_date", "end_date")
        )
    else:
        first_s, last_s = today_s - int(query["past_days"]) * DAY_S, today_s + (int(query["forecast_days"]) - 1) * DAY_S
    stamps_s = list(range(first_s, last_s + DAY_S, 3600))
    known_until_s = today_s - 7 * DAY_S if path == "/v1/archive" else stamps_s[-1]
    hourly, units = {"time": stamps_s}, {"time": "unixtime"}
    for column in query["hourly"].split(","):
        name, _, lead = column.partition("_previous_day")
        hourly[column] = [simulated(name, at_s, int(lead or 0)) if at_s <= known_until_s else None for at_s in stamps_s]
        units[column] = "m/s" if name == "wind_speed_10m" and query.get("wind_speed_unit") == "ms" else UNITS[name]
    return {"latitude": float(latitude), "longitude": float(longitude), "hourly_units": units, "hourly": hourly}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, fault = urlsplit(self.path), self.server.fault
        query = dict(parse_qsl(url.query))
        self.server.calls.append(query)
        places = zip(query["latitude"].split(","), query["longitude"].split(","), strict=True)
        answers = [_place(url.path, query, *place) for place in places]
        if callable(fault):
            fault(answers[0])
        status, answer = 200, answers if len(answers) > 1 else answers[0]
        if isinstance(fault, int):
            status, answer = fault, {"error": True, "reason": f"Refused {self.path[-60:]}, for {KEY}"}
        body = json.dumps(answer).encode()
        with suppress(OSError):
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            while fault == "slow" and body:
                self.wfile.write(body[:1])
                body = body[1:]
                time.sleep(0.05)
            self.wfile.write(body[: len(body) // 2] if fault == "cut off" else body)

    def log_message(self, *_):
        pass


class StandIn(ThreadingHTTPServer):
    """`fault` is a status, "slow", "cut off", or a function that spoils the answer."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.calls, self.fault = [], None
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.env = {"FEEDERCAST_OPEN_METEO_URL": self.url, "FEEDERCAST_OPEN_METEO_KEY": KEY}

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
