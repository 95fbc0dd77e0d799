import json
import os
import re
import shutil
import subprocess
import sys

from tests.api.calls import ok
from tests.client.samples import RING, transformer_csv
from tests.packaging.installs import BUILD_OPTIONS, CHECKOUT, PIP, run
from tests.service import clean_environment

MANUAL = (CHECKOUT / "docs/client.md").read_text()
EXAMPLES = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)

WITH_HTTPX_ALONE = """
import importlib.util, sys
from datetime import UTC, datetime, timedelta
from feedercast_client import Client

print([name for name in ("app", "numpy", "pandas", "polars", "matplotlib") if importlib.util.find_spec(name)])
fc, series = Client(), sys.argv[1]
fc.series.define(series, resolution=timedelta(hours=1), timezone="Asia/Tokyo")
fc.readings.write({datetime(2025, 1, 1, tzinfo=UTC) + timedelta(hours=n): n % 24 for n in range(96)}, series)
forecast = fc.forecasts.make(series, model="day_before")
print(forecast.frame()["time"][0], forecast.frame()["mean"][:3])
for needy in (forecast.plot, lambda: Client(frames="pandas"), lambda: Client(frames="polars")):
    try:
        needy()
    except ImportError as error:
        print(error)
"""


def test_the_manuals_examples_run_as_they_are_printed(bare, service, tmp_path):
    five_lines = EXAMPLES[0]
    assert len(five_lines.splitlines()) == 5
    assert five_lines in (CHECKOUT / "client/README.md").read_text()
    (tmp_path / "load.csv").write_text(transformer_csv(days=21))
    (tmp_path / "north.json").write_text(json.dumps(RING))
    # The service is shared, so the fixed ids of the examples must not stay behind.
    made = ("alert-rules/feeder-5", "networks/north", "series/tx-17", "series/tx-18")
    script = "\n".join(EXAMPLES).replace("http://localhost:8000", service.url)
    environment = clean_environment(PYTHONPATH=str(bare.site))
    try:
        ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True)
        assert ran.returncode == 0, ran.stderr.decode()
        assert len(ok(service.client.get("/v1/series/tx-17/forecast"))["mean"]) == 48
    finally:
        for path in made:
            service.client.delete(f"/v1/{path}")
    assert (tmp_path / "tx-17.png").read_bytes().startswith(b"\x89PNG")
    assert b"ServiceWarning: unassessed: This is no all-clear" in ran.stderr
    assert b"\r" not in ran.stdout + ran.stderr


def test_it_works_with_httpx_alone(bare, service, name, tmp_path):
    assert [each for each in bare.distribution.requires if "extra" not in each] == ["httpx>=0.27"]
    assert (bare.site / "feedercast_client/py.typed").exists()
    environment = clean_environment(FEEDERCAST_URL=service.url)
    assert run(bare.python, "-I", "-c", WITH_HTTPX_ALONE, name, cwd=tmp_path, env=environment).splitlines() == [
        "[]",
        "2025-01-05 09:00:00+09:00 [0.0, 1.0, 2.0]",
        "plot() needs matplotlib. Install it with `pip install matplotlib`.",
        "frames='pandas' needs pandas. Install it with `pip install pandas`.",
        "frames='polars' needs polars. Install it with `pip install polars`.",
    ]


def test_it_installs_from_a_git_url(tmp_path):
    repository, target = tmp_path / "repository", tmp_path / "site"
    shutil.copytree(CHECKOUT / "client", repository / "client")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "--message", "Snapshot"]):
        run("git", *arguments, cwd=repository, env={"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"})
    url = f"file://localhost{repository}"
    requirement = re.search(r'pip install "(.*git\+.*)"', MANUAL)[1].replace("$REPOSITORY_URL", url)
    run(*PIP, "install", *BUILD_OPTIONS, "--no-compile", "--target", target, requirement)
    assert [path.name for path in target.iterdir() if path.suffix != ".dist-info"] == ["feedercast_client"]
