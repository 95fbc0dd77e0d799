import socket
import subprocess
import zipfile
from contextlib import closing, suppress
from uuid import UUID

import httpx
import psycopg
import pytest

from app.cli import backup as commands
from app.core.errors import ConflictError, InvalidInputError
from app.core.settings import Settings
from app.embedded.servers import bundled_servers
from app.services.common.context import Context
from app.services.jobs.runner import run_job
from app.services.weather.thinning import tidy_weather
from app.store.dumps import columns_by_table
from tests.api.apart import running
from tests.api.calls import START, Api, hour, ok, simulated_load
from tests.api.open_meteo import StandIn
from tests.grid.samples import pgm_file
from tests.service import FEEDERCAST, Service, clean_environment, free_port, wait_for


def feedercast(*words):
    return subprocess.run([*FEEDERCAST, *words], env=clean_environment(), capture_output=True, text=True)


def is_live(client):
    with suppress(httpx.TransportError):
        return client.get("/health/live").is_success
    return False


def tables_in(backup):
    with zipfile.ZipFile(backup) as archive:
        return {table: archive.read(table) for table in columns_by_table()}


def fill_every_table(api):
    ok(
        api.http.post(
            "/v1/weather/here/readings", json={"start": START, "resolution": "PT1H", "values": {"temperature_c": [1]}}
        )
    )
    fetched = {"provider": "open-meteo", "latitude": 52.1, "longitude": 5.2, "history": "P9D"}
    ok(api.http.put("/v1/weather/there", json=fetched), 201)
    wait_for(lambda: ok(api.http.get("/v1/weather/there"))["provider"]["backfilled"])
    ok(api.http.put("/v1/networks/north", content=pgm_file()), 201)
    branch = ok(api.http.get("/v1/networks/north/elements"))["branches"][0]["element"]
    ok(api.http.patch("/v1/networks/north/switch-states", json={"states": [{"element": branch, "closed": False}]}))
    api.series([1], sampling="held")
    ok(api.http.post(f"/v1/series/{api.series()}/readings?cumulative=true", content=f"time,kWh\n{START},5\n"))
    series = api.series(simulated_load(4), unit="kW")
    ok(api.http.post(f"/v1/series/{series}/forecasts", headers={"Idempotency-Key": "1", "Prefer": "wait=60"}))
    api.write(series, [99.5], hour(96))
    wait_for(lambda: ok(api.http.get(f"/v1/series/{series}/status"))["accuracy"]["points"])
    wait_for(lambda: ok(api.http.get("/v1/jobs?scheduled=true&status=succeeded"))["items"])
    return series


def leave_an_alert_undelivered(api, deaf):
    deaf.bind(("127.0.0.1", 0))  # and never listens
    webhook = {"url": f"http://127.0.0.1:{deaf.getsockname()[1]}/", "secret": "whsec_" + "A" * 32}
    ok(api.http.put("/v1/alert-rules/north", json={"series": ["missing"], "webhook": webhook}), 201)
    wait_for(lambda: ok(api.http.get("/v1/alerts"))["items"])


def test_backup_and_restore_round_trip_everything(tmp_path, monkeypatch):
    for variable in ("FEEDERCAST_DATABASE_URL", "FEEDERCAST_REDIS_URL"):  # the caller's own might name a real server
        monkeypatch.delenv(variable, raising=False)
    backup, again, folder = tmp_path / "all.zip", tmp_path / "again.zip", tmp_path / "restored"
    settings = {"FEEDERCAST_SWEEP_EVERY_S": "0.3", "FEEDERCAST_WEBHOOK_HOSTS": "127.0.0.1"}
    with socket.socket() as deaf, StandIn() as open_meteo, Service(env=settings | open_meteo.env) as service:
        api = Api(service.client)
        leave_an_alert_undelivered(api, deaf)
        series = fill_every_table(api)
        with service.connected() as context:
            tidy_weather(context)
        readings, forecast = api.read(series), ok(api.poll(series))
        key = ok(api.http.post("/v1/keys", json={"name": "all", "scope": "admin"}), 201)["key"]
        assert api.poll(series).status_code == 401
        with psycopg.connect(service.database_url) as connection:
            connection.execute("INSERT INTO expired_events VALUES ('alert.cleared', 0)")  # else it takes days
            assert [table for table in columns_by_table() if not connection.execute(f"TABLE {table}").fetchone()] == []
        assert feedercast("backup", backup, "--data-dir", service.data_dir).returncode == 0
        with pytest.raises(ConflictError, match="Stop the service"):
            commands.restore(backup, replace=True, data_dir=service.data_dir)
    assert backup.stat().st_mode & 0o077 == 0
    with pytest.raises(ConflictError, match="--overwrite"):
        commands.backup(backup)

    damaged = bytearray(backup.read_bytes())
    damaged[damaged.index(b"reading_days") + 200] ^= 1
    again.write_bytes(damaged)
    # In this process, since starts are what costs time. tests/releases restores by the command and then serves.
    with bundled_servers(folder) as servers, monkeypatch.context() as patch:
        for variable, url in servers.environment().items():
            patch.setenv(variable, url)
        commands.restore(backup)
        with pytest.raises(ConflictError, match="--replace"):
            commands.restore(backup)
        with pytest.raises(InvalidInputError, match="nothing was changed"):
            commands.restore(again, replace=True)
    commands.backup(again, overwrite=True, data_dir=folder)
    assert tables_in(again) == tables_in(backup)

    port, headers = str(free_port()), {"Authorization": f"Bearer {key}"}
    with (
        bundled_servers(folder) as servers,
        closing(Context.connect(servers.applied_to(Settings()))) as context,
        running(context, tmp_path / "api.log", "api", "--port", port),
        httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, trust_env=False, timeout=130) as client,
    ):
        wait_for(lambda: is_live(client))
        api = Api(client)
        assert (api.read(series), ok(api.poll(series))) == (readings, forecast)
        job = ok(api.http.post(f"/v1/series/{api.series(simulated_load(4))}/forecasts"), 202)
        run_job(context, UUID(job["id"]))
        assert api.job(job["id"])["status"] == "succeeded"
