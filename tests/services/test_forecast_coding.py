"""Rounding keeps its promises, and storing loses nothing."""

import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from app.forecasting.paths.distribution import Distribution
from app.forecasting.prediction import SCORES, Prediction
from app.services.forecasts.coding import decode_columns, encode_columns, pack_distribution, unpack_distribution
from app.services.forecasts.record import ForecastRecord
from app.services.forecasts.rounding import rounded, rounded_columns
from app.store.header_words import HEADER_WORDS
from app.store.packing import pack, unpack

LEVELS = (0.05, 0.1, 0.5, 0.9, 0.95)
WAVE = np.sin(np.arange(288) / 46)
IS_ON = SCORES[:, None] > WAVE
PREDICTIONS = {
    "plain": Prediction.gaussian(200 + 50 * WAVE, 5 + WAVE),
    "watts": Prediction.gaussian(2e8 + 5e7 * WAVE, 5e6 + 1e6 * WAVE),
    "huge offset": Prediction.gaussian(1e15 + WAVE, 1e-3 * (2 + WAVE)),
    "tiny": Prediction.gaussian(1e-30 * WAVE, 1e-31 * (2 + WAVE)),
    "certain by night": Prediction.gaussian(np.pi + np.maximum(WAVE, 0), np.maximum(WAVE, 0) / 9),
    "on or off": Prediction(7.3549 * IS_ON.mean(axis=0), 7.3549 * IS_ON.std(axis=0), 7.3549 * IS_ON),
}


def through_storage(columns):
    layout, coded = encode_columns(columns)
    fields, coded = unpack(pack({"layout": layout}, coded, compress=True))
    return decode_columns(fields["layout"], coded)


def bits(columns):
    return {name: (column.shape, column.tobytes()) for name, column in columns.items()}


@pytest.mark.parametrize("prediction", PREDICTIONS.values(), ids=PREDICTIONS)
def test_rounding_is_slight_and_what_is_stored_comes_back_bit_for_bit(prediction):
    columns, exact = rounded_columns(prediction, LEVELS, [7.352, None]), prediction.at_levels(LEVELS)
    for name, values in {"mean": prediction.mean, "std": prediction.std, "quantiles": exact}.items():
        assert (abs(columns[name] - values) <= prediction.std / 200).all()
        assert (columns[name] * np.sign(values) >= 0).all()
    assert (np.diff(columns["quantiles"], axis=0) >= 0).all()
    assert ((columns["quantiles"] > 7.352) == (exact > 7.352)).all()
    columns["upper"] = np.geomspace(1e-12, 1, 288)
    assert bits(through_storage(columns)) == bits(columns)
    whole = Distribution.of(prediction)
    assert bits(vars(unpack_distribution(pack_distribution(whole), whole.mean, whole.std))) == bits(vars(whole))


def test_a_step_is_rounded_to_the_third_digit_of_its_deviation_unless_a_limit_lies_that_near():
    loads, std = np.array([[123.456, 123.456, 123456.7, 99.996, 123.456]]), np.array([0.5, 5, 5000, 5, 0])
    assert rounded(loads, std, [100]).tolist() == [[123.456, 123.46, 123460, 99.996, 123.456]]


@given(arrays(float, (7, 5)))
def test_any_floats_come_back(table):
    columns = {"mean": table[0], "std": table[1], "quantiles": table[2:4], "band_90": table[4:6], "upper": table[6]}
    assert bits(through_storage(columns)) == bits(columns)


@given(arrays(float, (3, 4), elements=st.floats(-1e18, 1e18)), arrays(float, 4, elements=st.floats(0, 1e18)))
def test_rounding_keeps_any_values_in_order(loads, std):
    assert (np.diff(rounded(np.sort(loads, axis=0), std, [1.0]), axis=0) >= 0).all()


def test_a_days_columns_take_a_tenth_of_their_floats():
    columns = rounded_columns(PREDICTIONS["plain"], LEVELS, [])
    assert len(pack({}, encode_columns(columns)[1], compress=True)) < 9 * 288 * 8 / 10


def test_plain_forecasts_of_earlier_schemas_are_read_unrounded():
    whole = Distribution.of(PREDICTIONS["plain"])
    record = ForecastRecord.from_stored(pack({"origin_s": 0, "levels": []}, vars(whole)))
    assert bits(record.columns) == bits({"mean": whole.mean, "std": whole.std})
    assert bits(vars(record.distribution)) == bits(vars(whole))


def test_the_words_that_stored_headers_point_into_never_change():
    assert zlib.crc32(HEADER_WORDS) == 1067714562
