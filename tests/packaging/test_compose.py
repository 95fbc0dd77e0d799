"""No Docker engine is needed: the file is validated, and its command lines run as plain processes."""

import re
import secrets
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import yaml

from app.core.settings import Settings
from app.embedded.servers import bundled_servers
from tests.service import clean_environment, free_port, is_ready, wait_for

CHECKOUT = Path(__file__).resolve().parents[2]
COMPOSE_FILE = CHECKOUT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE_FILE.read_text())["services"]
BIN = Path(sys.executable).parent
ROLES = [service for service in SERVICES.values() if "build" in service]


def test_the_file_follows_the_compose_schema():
    command = [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE_FILE]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_lasting_services_have_health_checks_and_secrets_have_no_default():
    assert set(SERVICES) == {"postgres", "redis", "migrate", "api", "worker", "scheduler"}
    assert [name for name, service in SERVICES.items() if "healthcheck" not in service] == ["migrate"]
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]
    secret_values = [
        value
        for service in SERVICES.values()
        for name, value in service.get("environment", {}).items()
        if name.endswith(("PASSWORD", "KEY")) and value is not None
    ]
    assert secret_values
    assert all(re.fullmatch(r"\$\{\w+:\?.*\}", value) for value in secret_values)


def test_every_setting_is_passed_on_without_a_default():
    # The stack has its own servers and no data folder, and the last of these has no effect.
    others = {"database_url", "redis_url", "api_key", "data_dir", "broker_visibility_s"}
    settings = {f"FEEDERCAST_{name.upper()}" for name in Settings.model_fields.keys() - others}
    for role in ROLES:
        passed_on = {name for name, value in role["environment"].items() if value is None}
        assert passed_on == settings, "List each setting in docker-compose.yml, as a name with no value."


def test_the_image_runs_the_command_as_an_ordinary_user():
    dockerfile = (CHECKOUT / "Dockerfile").read_text()
    assert int(re.findall(r"^USER (\d+)", dockerfile, re.MULTILINE)[-1]) > 0
    assert 'ENTRYPOINT ["feedercast"]' in dockerfile


def test_the_command_lines_make_a_healthy_stack(tmp_path):
    port, key = str(free_port()), secrets.token_hex(32)

    def on_loopback(program, *words):
        words = [re.sub(r"\$\{\w+:-(.*?)\}", r"\1", word) for word in words]
        return [BIN / program, *(word.replace("0.0.0.0", "127.0.0.1").replace("8000", port) for word in words)]

    def healthy(name):
        check = on_loopback(*SERVICES[name]["healthcheck"]["test"][1:])
        return subprocess.run(check, capture_output=True, **options).returncode == 0

    with bundled_servers(tmp_path / "servers") as servers, ExitStack() as stack:
        environment = {**servers.environment(), "FEEDERCAST_API_KEY": key, "PGPASSWORD": "unused"}
        for role in ROLES:
            assert {name for name, value in role["environment"].items() if value is not None} == set(environment)
        options = {"env": clean_environment(**environment), "cwd": tmp_path}
        subprocess.run(on_loopback("feedercast", *SERVICES["migrate"]["command"]), check=True, **options)

        roles = ["api", "worker", "scheduler"]
        assert not any(map(healthy, roles))
        for name in roles:
            command = on_loopback("feedercast", *SERVICES[name]["command"])
            stack.callback(stack.enter_context(subprocess.Popen(command, **options)).terminate)

        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=130) as client:
            wait_for(lambda: is_ready(client), 600, "the stack to be ready")
            assert [name for name in roles if not healthy(name)] == []
            assert client.get("/v1/series").status_code == 401
            assert client.get("/v1/series", headers={"Authorization": f"Bearer {key}"}).json()["items"] == []
