import os
import re
import signal
import tempfile
from pathlib import Path

import psutil
import pytest

from app.embedded.folder import read_record
from app.embedded.postgres import postgres_account
from app.embedded.processes import is_alive, run_as
from app.embedded.servers import bundled_servers
from tests.api.calls import Api, hour, ok, simulated_load
from tests.compile_cache import lend_compiled_kernels
from tests.packaging.installs import BUILD_OPTIONS, PIP, Install, commit_working_tree, run
from tests.service import Service, clean_environment

WHERE_IT_RUNS_FROM = (
    "import app, migrations, workers; print(app.__file__, migrations.__file__, workers.__file__, sep='\\n')"
)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    path = tmp_path_factory.mktemp("repository")
    commit_working_tree(path)
    return path


@pytest.fixture
def open_folder():
    """Unlike tmp_path, another user can enter it."""
    with tempfile.TemporaryDirectory(prefix="install-", dir="/tmp") as name:
        Path(name).chmod(0o755)
        yield Path(name)


def assert_is_whole_and_runs_by_itself(install, repository, folder):
    files = run(install.python, "-P", "-c", WHERE_IT_RUNS_FROM, cwd=folder, env=clean_environment(**install.env))
    assert [Path(file).parents[1].resolve() for file in files.splitlines()] == [install.site.resolve()] * 3
    sources = run("git", "ls-files", "app", "workers", "migrations", cwd=repository).splitlines()
    assert [name for name in sources if not (install.site / name).is_file()] == []


def assert_serves(service, repository):
    assert service.client.put("/v1/series/tx-17", json={"resolution": "PT1H"}).status_code == 201
    rows = [f"{hour(step)},{value:.1f}" for step, value in enumerate(simulated_load(7))]
    written = ok(service.client.post("/v1/series/tx-17/readings", content="\n".join(["time,load", *rows])))
    forecast = Api(service.client).forecast("tx-17")
    assert (written["accepted"], forecast["model"]["name"], len(forecast["mean"])) == (len(rows), "auto", 24)

    dashboard = repository / "app/dashboard"
    files = [it for it in dashboard.rglob("*") if it.is_file() and it.suffix != ".py"]
    assert any(it.parent != dashboard for it in files)
    for file in files:
        assert service.client.get(f"/dashboard/{file.relative_to(dashboard)}").content == file.read_bytes(), file
    for path in ("/", "/docs"):
        page = service.client.get(path, follow_redirects=True).raise_for_status()
        assert "<html" in page.text.lower()
        for asset in re.findall(r'<(?:script|link)[^>]* (?:src|href)="(?!data:)([^"]+)"', page.text):
            url = page.url.join(asset)
            assert str(url).startswith(f"{service.url}/")
            assert service.client.get(url).status_code == 200


def test_a_wheel_serves_as_an_ordinary_user_with_no_home(repository, open_folder):
    account = postgres_account()
    run(*PIP, "wheel", *BUILD_OPTIONS, "--wheel-dir", open_folder, repository)
    install = Install(open_folder, next(open_folder.glob("feedercast-*.whl")), account)
    assert_is_whole_and_runs_by_itself(install, repository, open_folder)
    lend_compiled_kernels(install.site / "app", but="grid/", account=account)

    folder = open_folder / "my forecasts"
    (folder / "app").mkdir(parents=True)
    (folder / "app/__init__.py").write_text("raise SystemExit('the current folder is on the path')")
    if account:
        os.chown(folder, account.uid, account.gid)
    env = install.env | {"HOME": str(open_folder / "absent"), "TMPDIR": str(folder)}
    command = [install.prefix / "bin/feedercast", "serve"]
    with Service(folder / "grid data", env, command=command, cwd=folder, **run_as(account)) as service:
        processes = psutil.Process(service.process.pid).children(recursive=True)
        assert psutil.Process(service.pid("api")).uids().effective != 0
        assert psutil.Process(service.pid("api")).cmdline()[0] == str(install.python)
        assert_serves(service, repository)
        assert service.stop(signal.SIGINT) == 0
        assert not any(map(is_alive, processes))


def test_an_install_from_a_git_url_serves_on_given_servers(repository, tmp_path):
    install = Install(tmp_path, f"git+{repository.as_uri()}")
    assert_is_whole_and_runs_by_itself(install, repository, tmp_path)

    command = [install.prefix / "bin/feedercast", "serve"]
    lend_compiled_kernels(install.site / "app", but=())
    with (
        bundled_servers(tmp_path / "given") as servers,
        Service(tmp_path / "data", install.env | servers.environment(), command=command, cwd=tmp_path) as service,
    ):
        assert set(read_record(service.data_dir).processes) == {"api", "worker-interactive", "worker-bulk", "scheduler"}
        assert_serves(service, repository)
        assert service.stop() == 0
        assert not any(server.has_ended() for server in servers.children)
