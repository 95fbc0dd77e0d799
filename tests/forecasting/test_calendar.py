from datetime import date

import holidays
import numpy as np
import pytest

from app.forecasting.calendar import SATURDAY, SUNDAY, WORKDAY, Calendar, day_number


def days(*texts):
    return np.array([day_number(date.fromisoformat(text)) for text in texts])


def test_holidays_follow_the_subdivision():
    labour_days = days("2025-03-10", "2025-10-06")
    assert Calendar("AU", "VIC").is_holiday(labour_days).tolist() == [True, False]
    assert Calendar("AU", "NSW").is_holiday(labour_days).tolist() == [False, True]


def test_a_country_alone_has_the_days_that_most_of_its_regions_keep():
    easter_monday, scottish_new_year = days("2025-04-21", "2025-01-02")
    assert Calendar("GB").is_holiday(np.array([easter_monday, scottish_new_year])).tolist() == [True, False]


def test_the_friday_after_ascension_is_a_bridge_day():
    week = days("2025-05-26") + np.arange(7)
    assert Calendar("NL").day_types(week).tolist() == [WORKDAY] * 3 + [SUNDAY, WORKDAY, SATURDAY, SUNDAY]
    assert Calendar("NL").is_bridge(week).tolist() == [False] * 4 + [True, False, False]


def test_special_days_count_as_holidays():
    calendar = Calendar(special_days=(date(2025, 3, 4),))
    assert calendar.day_types(days("2025-03-04", "2025-03-05")).tolist() == [SUNDAY, WORKDAY]
    assert calendar.is_bridge(days("2025-03-03")).all()


@pytest.mark.parametrize(("country", "sunday_is"), [("IL", WORKDAY), ("DE", SUNDAY)])
def test_the_weekend_is_the_countrys_own(country, sunday_is):
    assert Calendar(country).day_types(days("2025-02-09"))[0] == sunday_is


def test_a_make_up_workday_is_a_workday_unless_the_series_has_it_off():
    sunday = days("2025-01-26")
    assert Calendar("CN").day_types(sunday)[0] == WORKDAY
    assert Calendar("CN", special_days=(date(2025, 1, 26),)).day_types(sunday)[0] == SUNDAY


def test_de_facto_holidays_count():
    assert Calendar("SE").is_holiday(days("2025-06-20", "2025-12-24", "2025-12-31")).all()


@pytest.mark.parametrize(
    ("region", "friday", "types"),
    [
        (("MY", "03"), "2025-03-07", [SATURDAY, SUNDAY, WORKDAY]),
        (("MY", "14"), "2025-03-07", [WORKDAY, SATURDAY, SUNDAY]),
        (("AE", None), "2021-03-05", [SATURDAY, SUNDAY, WORKDAY]),
        (("AE", None), "2022-03-04", [WORKDAY, SATURDAY, SUNDAY]),
        (("BN", None), "2025-05-09", [SATURDAY, WORKDAY, SUNDAY]),
    ],
)
def test_the_weekend_follows_the_subdivision_and_the_year(region, friday, types):
    assert Calendar(*region).day_types(days(friday) + np.arange(3)).tolist() == types


@pytest.mark.parametrize(
    "region",
    "AE AU-VIC BG BY CH-ZH CN DE-BY GB-SCT HU IL IR KZ MY-01 MY-02 NL RU SA SE TW UA US-TX UZ VN".split(),  # noqa: SIM905
)
def test_workdays_are_those_of_the_library(region):
    country, _, subdivision = region.partition("-")
    categories = {"public", "de_facto"} & set(holidays.country_holidays(country).supported_categories)
    listed = holidays.country_holidays(country, subdivision or None, range(2012, 2028), categories=categories)
    span = np.arange(*days("2012-01-01", "2028-01-01"))
    working = [listed.is_working_day(day) for day in span.astype("datetime64[D]").tolist()]
    assert (Calendar(country, subdivision or None).day_types(span) == WORKDAY).tolist() == working


@pytest.mark.parametrize("method", ["is_holiday", "day_types", "is_bridge", "is_year_end"])
def test_a_day_is_the_same_whatever_is_asked_with_it(method):
    ask, span = getattr(Calendar("SE"), method), np.arange(*days("2015-01-01", "2030-01-01"))
    assert [ask(span[at : at + 1])[0] for at in range(len(span))] == ask(span).tolist()
    assert ask(span[:0]).shape == (0,)
    assert ask(span[:6].reshape(2, 3)).shape == (2, 3)


def test_the_year_ends_quietly_only_where_christmas_is_kept():
    span = days("2025-12-23") + np.arange(12)
    assert Calendar("NL").is_year_end(span).tolist() == [False, *[True] * 10, False]
    assert not Calendar("IL").is_year_end(span).any()
