import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from app.cli.large_import import is_large_table
from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import ESTIMATED, GOOD, OUTAGE, QUESTIONABLE
from app.ingest.channels import Target
from app.ingest.options import FileOptions
from app.ingest.reader import read_file
from tests.ingest.reading import quarter_hours, read, read_all
from tests.ingest.standard_files import MARCH_S, day, entsoe, home, message, mscons, nem12, quantities, time_series
from tests.ingest.test_formats import zipped

PROFILE = mscons(message(*quantities("1,5", 2)))


def march(*values):
    return quarter_hours("2025-03-01T00:00", *values)


def qualities(text):
    content = read_file(text.encode(), FileOptions())
    return content.channel(next(iter(content.parts)), Target()).readings.quality.tolist()


def test_nem12_forward_estimates_fill_a_gap_but_do_not_pass_for_the_present():
    data = nem12(day(flag="E52"), day(flag="V", date="20250102"), "400,1,2,A,,", "400,3,48,E52,,")
    assert qualities(data) == [ESTIMATED] * 48 + [GOOD] * 2
    assert "forward_estimates" in read_all(data)[1]


def test_nem12_an_outage_covers_only_the_intervals_of_its_event():
    assert qualities(nem12(day(reason="79"), "400,2,3,A,79,")) == [GOOD, OUTAGE, OUTAGE] + [GOOD] * 45


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_nem12_the_newest_version_in_a_zip_counts_even_with_another_interval_and_unit(names):
    old = nem12(day(9, count=96, updated="20250102000000")).replace(",30,", ",15,")
    new = nem12(day(500, updated="20250103000000"), unit="Wh")
    assert list(read(zipped(dict(zip(names, (old, new), strict=True)))).values()) == [1] * 48


def test_nem12_saved_with_semicolons_and_decimal_commas():
    assert set(read(nem12(day(0.125)).replace(",", ";").replace(".", ",")).values()) == {0.25}


def test_nem12_says_when_a_new_series_gets_the_default_zone():
    assert read_all(nem12(day()))[1] == {"default_timezone"}
    assert not read_all(nem12(day()), timezone="Australia/Sydney")[1]
    assert not read_all(nem12(day()), Target(step_s=1800))[1]


def test_green_button_default_quality_projection_and_negative_export():
    kind = "<defaultQuality>8</defaultQuality><flowDirection>19</flowDirection>"
    data = home([-1, (-2, 17), (-3, 12)], kind=kind)
    assert read_all(data) == ({"1.1.export": march(1, 2)}, {"projected"})
    assert qualities(data)[:2] == [ESTIMATED, GOOD]


ZIPS = {
    "two homes": (home([3, 4], "b", "Shed"), {"a.1.1": march(1, 2), "b.1.1": march(3, 4)}),
    "two homes with one id": (home([3, 4]), {"a.1.1": march(1, 2), "b.1.1": march(3, 4)}),
    "an older version": (home([3, 4], updated="2025-03-01"), {"1.1": march(1, 2)}),
    "a newer version": (home([3, 4], updated="2025-03-03"), {"1.1": march(3, 4)}),
    "a second download": (home([1, 2, 3], "b"), {"1.1": march(1, 2, 3)}),
    "the next span": (home([3], "b", start_s=MARCH_S + 1800), {"1.1": march(1, 2, 3)}),
}


@pytest.mark.parametrize("case", ZIPS)
def test_green_button_files_of_a_zip(case):
    other, expected = ZIPS[case]
    assert read_all(zipped({"a.xml": home([1, 2]), "b.xml": other}))[0] == expected


def test_entsoe_curves_and_zones_with_any_namespace_prefix():
    data = entsoe(time_series({1: 5, 3: 7}), time_series({3: 7, 1: 5}, zone="Y", curve="A03"))
    expected = {"Z": march(5, None, 7), "Y": march(5, 5, 7, 7)}
    assert read_all(data) == (expected, set())
    assert read_all(re.sub("<(/?)", r"<\1n:", data).replace("xmlns", "xmlns:n"))[0] == expected


def test_entsoe_an_actual_value_does_not_hold_into_the_future():
    assert read(entsoe(time_series({1: 5}, curve="A03"), made="2025-03-01T00:40")) == march(5, 5)


def test_entsoe_generation_is_kept_apart_from_what_plants_draw():
    pumps = "<MktPSRType><psrType>B10</psrType></MktPSRType>"
    data = entsoe(time_series({1: 5}, "inBiddingZone", more=pumps), time_series({1: 2}, more=pumps), kind="A75")
    assert read_all(data)[0] == {"Z.B10": march(5), "Z.B10.consumption": march(2)}


def test_entsoe_a_forecast_never_passes_for_readings():
    forecast = entsoe(time_series({1: 9}), process="A01")
    found = read_all(zipped({"a.xml": entsoe(time_series({1: 5})), "b.xml": forecast}))
    assert found == ({"Z": march(5), "Z.forecast_day_ahead": march(9)}, {"forecast"})
    with pytest.raises(InvalidInputError, match="is a forecast"):
        read_file(forecast.encode(), FileOptions()).only_name("load")


def test_entsoe_the_finer_of_two_resolutions_counts():
    assert read(entsoe(time_series({1: 1, 2: 2}), time_series({1: 9}, step="PT1H"))) == march(1, 2)


MSCONS_FORMS = {
    "no UNA": PROFILE,
    "a segment a line": "UNA:+,? '\r\n" + PROFILE.replace("'", "'\r\n"),
    "wrapped": PROFILE[:20] + "\n".join(PROFILE[20:]),
    "other marks": "UNA|*.# ~"
    + PROFILE.replace("?+", "\0").replace("?:", "\1").translate(str.maketrans(":+'\0\1", "|*~+:")),
    "a period": mscons(message("DTM+163:202503010000?+00:303", "DTM+672:15:806", "QTY+220:1.5", "QTY+220:2")),
    "ranges and one offset": mscons(
        message(
            *(
                "QTY+136:1.5",
                "DTM+324:202503010100202503010115:Z13",
                "QTY+136:2",
                "DTM+324:202503010115202503010130:Z13",
            ),
            head=["DTM+735:?+0100:406"],
        )
    ),
    "power": mscons(message(*quantities(6, 8, unit=":KWT"))),
}


@pytest.mark.parametrize("form", MSCONS_FORMS)
def test_mscons_forms(form):
    assert read_all(MSCONS_FORMS[form]) == ({"L1.1-1:1.29.0": march(6, 8)}, set())


def test_mscons_messages_locations_revisions_and_what_is_left_out():
    data = mscons(
        message(*quantities(2), made="202503030000"),
        message(*quantities(1, 1)),
        message(*quantities(3), location="A?'B??", obis="1-1?:5.29.0"),
        message(*quantities(9), obis="1-1?:1.8.0"),
        message(*quantities(9, status="187"), location="F"),
        message(*quantities(9), location="C", function=1),
    )
    expected = {"L1.1-1:1.29.0": march(8, 4), "A'B?.1-1:5.29.0": march(12)}
    assert read_all(data) == (expected, {"duplicates", "not_intervals", "projected", "cancelled"})


def test_mscons_statuses():
    body = ["DTM+163:202503010000?+00:303", "DTM+672:15:806", "QTY+220:1", "QTY+67:1", "QTY+ZZ:1", "QTY+67:0"]
    data = mscons(message(*body, "STS+Z40++Z76", "QTY+20:0"))
    assert qualities(data)[:4] == [GOOD, ESTIMATED, QUESTIONABLE, OUTAGE]
    assert read(data) == march(4, 4, 4, 0)


@pytest.mark.parametrize("date", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("has_offset", [True, False])
def test_mscons_clock_changes(date, has_offset):
    first = datetime.fromisoformat(date).replace(tzinfo=UTC)
    times = [(first + timedelta(minutes=15 * n)).astimezone(ZoneInfo("Europe/Berlin")) for n in range(13)]
    texts = [f"{at:%Y%m%d%H%M?%z}"[:-2] + ":303" if has_offset else f"{at:%Y%m%d%H%M}:203" for at in times]
    body = [each for n in range(12) for each in (f"QTY+220:{n}", f"DTM+163:{texts[n]}", f"DTM+164:{texts[n + 1]}")]
    assert read(mscons(message(*body)), timezone="Europe/Berlin") == quarter_hours(date, *range(0, 48, 4))


@pytest.mark.parametrize(
    "data",
    [
        nem12(day(), unit="XYZ"),
        home([1, 2], uom=999),
        entsoe(time_series({1: 1})).replace("MAW", "XYZ"),
        mscons(message(*quantities(1, unit=":XYZ"))),
    ],
    ids=["nem12", "green_button", "entsoe", "mscons"],
)
def test_an_unknown_unit_is_never_silent_and_no_standard_file_is_cut_up(data, tmp_path):
    assert "unit_unknown" in read_all(data)[1]
    with pytest.raises(InvalidInputError, match="does not convert"):
        read_all(data, Target(unit="kW"))
    (tmp_path / "file").write_text(data)
    assert not is_large_table(tmp_path / "file", 100, None)


REFUSED = {
    "forward estimates": nem12(day(flag="E52")),
    "acknowledgement.*No data": "<Acknowledgement_MarketDocument><Reason><text>No data</text></Reason>"
    "</Acknowledgement_MarketDocument>",
    "prices": entsoe(time_series({1: 1})).replace("quantity>", "price.amount>"),
    "outside its period": entsoe(time_series({5: 1})),
    "curve type": entsoe(time_series({1: 1}, curve="A05")),
    "resolution 'P1Y'": entsoe(time_series({1: 1}, step="P1Y")),
    "too many intervals": entsoe(time_series({1: 1}, curve="A03", step="PT1M", end="2070-01-01T00"), process="A01"),
    "cut short": PROFILE[: PROFILE.index("UNT")],
    "Ask for MSCONS": PROFILE.replace("MSCONS", "UTILMD"),
    "option `timezone`": PROFILE.replace("?+01:303", ":203"),
    "name no unit": PROFILE.replace("1.29.0", "99.1.0"),
    "segment 8: '1x5' is no number": PROFILE.replace("1,5", "1x5"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_is_refused_with_its_cause(cause):
    with pytest.raises((InvalidInputError, TooLargeError), match=cause):
        read_all(REFUSED[cause])
