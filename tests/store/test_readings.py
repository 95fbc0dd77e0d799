import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import text

from app.core.readings import QUALITIES
from app.services.series import readings
from app.services.series.erasing import erase_readings
from app.services.series.reading_schemas import ReadingList, ReadingsQuery, Span
from app.services.upkeep import chores
from tests.api.calls import hour

HOURS = st.integers(0, 90)
ACTIONS = st.one_of(
    st.tuples(st.just("write"), HOURS, st.sampled_from([1, 3, 13, 50]), st.sampled_from(QUALITIES)),
    st.tuples(st.just("erase"), HOURS, st.integers(0, 60), st.none()),
    st.tuples(st.just("fold"), st.none(), st.none(), st.none()),
)


@settings(max_examples=60)
@given(actions=st.lists(ACTIONS, min_size=2, max_size=8))
def test_the_store_behaves_like_a_dictionary(api, context, actions):
    series, expected = api.series(), {}
    for turn, (action, first, count, quality) in enumerate(actions):
        if action == "write":
            new = {hour(at): (turn + at / 1000, quality) for at in range(first, first + count)}
            body = ReadingList(readings=[{"time": at, "value": v, "quality": q} for at, (v, q) in new.items()])
            readings.write_series(context, series, body, dry_run=False)
            expected |= new
        elif action == "erase":
            erase_readings(context, series, Span(start=hour(first), end=hour(first + count)))
            expected = {at: kept for at, kept in expected.items() if not hour(first) <= at < hour(first + count)}
        else:
            chores.fold_readings(context)
        page = readings.read_readings(context, series, ReadingsQuery())
        assert list(zip(page["time"], zip(page["value"], page["quality"], strict=True), strict=True)) == sorted(
            expected.items()
        )


def test_live_readings_wait_in_the_narrow_table_until_the_fold(api, context):
    def rows(table):
        with context.database.transaction() as connection:
            query = f"SELECT count(*) FROM {table} JOIN series ON key = series_key WHERE id = :id"
            return connection.scalar(text(query), {"id": series})

    series = api.series(np.arange(48))
    api.write(series, [0.1, 0.2], hour(47))
    before = api.read(series)
    assert (rows("reading_days"), rows("recent_readings")) == (2, 2)
    chores.fold_readings(context)
    assert (rows("reading_days"), rows("recent_readings")) == (3, 0)
    assert api.read(series) == before
