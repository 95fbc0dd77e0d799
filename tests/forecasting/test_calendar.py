from datetime import date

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
