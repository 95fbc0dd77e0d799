"""The manual's requests get the answers that it shows."""

import shutil

import pytest

from tests.api.open_meteo import StandIn
from tests.docs.examples import Reader, differences
from tests.docs.pages import DOCS
from tests.prerequisites import lacking
from tests.service import Service

TUTORIAL = DOCS / "tutorial.md"
GUIDES = ["how-to/add-weather.md", "how-to/feed-from-scada.md", "how-to/load-a-network.md"]
TOPICS = [
    *("alerts.md", "arima.md", "auto.md", "changes.md", "cold-load-pickup.md", "conventions.md", "files.md"),
    *("hidden-pv.md", "integration.md", "models.md", "networks.md", "paths.md", "samples.md", "sums.md"),
    *("switch-states.md", "thermal.md", "weather-files.md", "weather.md"),
]


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    for program in ("curl", "jq"):
        if not shutil.which(program):
            lacking(program)
    folder = tmp_path_factory.mktemp("reader")
    shutil.copy(DOCS / "how-to/north.json", folder)
    with StandIn() as open_meteo, Service(env=open_meteo.env | {"FEEDERCAST_SWEEP_EVERY_S": "0.5"}) as service:
        yield Reader(service, folder)


def test_the_tutorial_leads_from_a_file_to_an_alert(reader):
    answers = reader.follow(TUTORIAL)
    shown, forecast = next(pair for pair in answers if "peak" in pair[0])
    assert forecast["peak"]["value"] == pytest.approx(shown["peak"]["value"], rel=0.05)
    assert forecast["exceedance"]["upper_any"] > 0.9
    assert [answer["state"] for _, answer in answers if "state" in answer] == ["acknowledged", "cleared"]


@pytest.mark.parametrize("page", [*GUIDES, *TOPICS])
def test_a_page_gets_the_answers_that_it_shows(reader, page):
    reader.follow(TUTORIAL)
    for guide in GUIDES if page in TOPICS else []:
        reader.follow(DOCS / guide)
    assert reader.follow(DOCS / page)


@pytest.mark.parametrize(
    ("change", "is_as_shown"),
    [
        ({"time": "2031-05-06T07:08:09.5Z", "mean": [2.5, 3.5, 4.5], "more": 1}, True),
        ({"state": "cleared"}, False),
        ({"count": 3}, False),
        ({"mean": []}, False),
        ({"mean": [None]}, False),
        ({"warnings": [{"code": "fallback"}]}, False),
        ({"peak": {}}, False),
    ],
)
def test_only_times_and_decimals_may_differ(change, is_as_shown):
    shown = {"time": "2026-01-09T08:00:00Z", "state": "open", "count": 2, "mean": [1.5, "..."]}
    shown |= {"warnings": [], "peak": {"value": 1.5}}
    assert any(differences(shown, shown | {"mean": [1.5]} | change)) != is_as_shown
