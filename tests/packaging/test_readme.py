import json
import re
import subprocess

from tests.api.calls import hour, simulated_load
from tests.api.open_meteo import StandIn
from tests.packaging.installs import CHECKOUT
from tests.prerequisites import lacking
from tests.service import Service, clean_environment

README = (CHECKOUT / "README.md").read_text()


def test_its_commands_run(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", README, re.DOTALL)
    demo, quick, suite, *commands = (
        line.partition("  #")[0].strip() for block in blocks for line in block.splitlines()
    )
    if not (CHECKOUT / ".venv/installed").exists():
        lacking("the .venv that make builds")
    for tests in (quick, suite):
        assert "pytest" in subprocess.check_output([*tests.split(), "--dry-run"], cwd=CHECKOUT, text=True)
    (tmp_path / ".venv").symlink_to(CHECKOUT / ".venv")
    rows = [f"{hour(step / 2)},{value:.1f}" for step, value in enumerate(simulated_load(7, 48))]
    (tmp_path / "load.csv").write_text("\n".join(["time,load", *rows]))
    command = ("sh", "-c", f'exec {demo} ARGS="$*"', "sh")
    with StandIn() as open_meteo, Service(command=command, env=open_meteo.env, cwd=CHECKOUT) as service:
        options = {"shell": True, "cwd": tmp_path, "text": True, "env": clean_environment(no_proxy="localhost")}
        printed = [subprocess.check_output(line.replace(":8000", f":{service.port}"), **options) for line in commands]
    _, written, forecast, polled, offline, with_weather = printed
    assert json.loads(with_weather)["weather"].startswith("open-meteo:")
    assert (json.loads(written)["accepted"], len(json.loads(forecast)["mean"])) == (len(rows), 48)
    assert polled == offline
    assert (tmp_path / "load.png").read_bytes().startswith(b"\x89PNG")
