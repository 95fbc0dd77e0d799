"""Each test runs in a new process, where no kernel is loaded yet. The copies have SARIMA's to compile."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import app
from app.forecasting.kernels.filters import filtered
from tests.compile_cache import lend_compiled_kernels

WARM_UP = """
import multiprocessing, os, sys
import numpy as np
from threadpoolctl import threadpool_info
from app.forecasting import engine
from app.forecasting.catalog import MODELS
from app.forecasting.history import History
from app.forecasting.options import SarimaOptions
assert engine.__file__.startswith(os.getcwd()) and "numba" not in sys.modules
for name in set(MODELS) - set(sys.argv[1:] or MODELS):
    del MODELS[name]
engine.warm_up()
from app.forecasting.kernels.seasonal_arima import backforecast_shocks, filter_innovations
kernels = backforecast_shocks, filter_innovations
assert {pool["num_threads"] for pool in threadpool_info()} == {1}

def run(estimator):
    load = np.random.default_rng(0).normal(size=4000).cumsum()[::2]
    load[50] = np.nan
    load.flags.writeable = False
    history = History(load, 1_800_000_000, 3600)
    fit = engine.fit_model("sarima", history, SarimaOptions(estimator=estimator), 3)
    assert [len(kernel.signatures) for kernel in kernels] == [1, 1]
    return engine.predict(fit, history, 3).mean.tolist()

with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(run, ["mle", "least_squares"]) == [run("mle"), run("least_squares")]
print(sum(len(kernel.stats.cache_hits) for kernel in kernels), filter_innovations.stats.cache_path)
"""

AUTO_AFTER_WARM_UP = """
import gc
from dataclasses import replace
from numba.core.dispatcher import Dispatcher
from app.forecasting import engine
from tests.forecasting.simulation import forecast
from tests.forecasting.test_regression import simulated, split

def signatures():
    return {(it.__name__, str(types)) for it in gc.get_objects() if type(it) in kinds for types in it.signatures}

engine.warm_up()
kinds = Dispatcher.__subclasses__()
warm = signatures()
assert warm
for days, step_s, steps, heating in [(9, 60, 1, 0), (60, 900, 96, 2), (400, 3600, 48, 2), (60, 86_400, 1, 2)]:
    whole = simulated(days, step_s, timezone="Europe/London", heating=heating)
    whole.load[20:23] = float("nan")
    for model in ("auto", "arx", "narx") if days > 20 else ("auto",):
        fit, _ = forecast(model, split(whole, 4 * 86_400 // step_s, steps)[0], steps)
        history, _ = split(whole, steps, steps)
        history.load.flags.writeable = False
        engine.predict(fit, history, steps)
        engine.predict(fit, replace(history, weather={}), steps)
assert signatures() == warm, signatures() - warm
"""


@pytest.fixture
def install(tmp_path):
    shutil.copytree(Path(app.__file__).parent, tmp_path / "app", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "file").touch()
    return tmp_path


def warm_up_and_fork(install, *only_models):
    environment = {"HOME": str(install / "file" / "home")}  # not even root can make a folder below a file
    command = [sys.executable, "-c", WARM_UP, *only_models]
    done = subprocess.run(command, cwd=install, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip().split(" ", 1)


def test_a_cold_cache_is_filled_and_then_used(install):
    lend_compiled_kernels(install / "app", but="forecasting/kernels/seasonal_arima")
    assert [warm_up_and_fork(install)[0] for _ in range(2)] == ["0", "2"]


def test_kernels_work_where_no_cache_can_be_written(install):
    lend_compiled_kernels(install / "app", but="forecasting/kernels/")
    (install / "app/forecasting/kernels/__pycache__").touch()  # root ignores permission bits, but not this
    assert warm_up_and_fork(install, "sarima") == ["0", "None"]


def test_the_warm_up_leaves_the_regressions_nothing_to_compile():
    command = [sys.executable, "-c", AUTO_AFTER_WARM_UP]
    done = subprocess.run(command, cwd=Path(app.__file__).parents[1], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_the_filter_agrees_with_scipy(axis):
    values, taps = np.random.default_rng(0).normal(size=(5, 9, 2)), ([0.3, 1, -2], [1, -0.5, 0.2, 0.1])
    np.testing.assert_allclose(filtered(*taps, values, axis), lfilter(*taps, values, axis), atol=1e-12)
