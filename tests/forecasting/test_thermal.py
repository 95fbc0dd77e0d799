"""The thermal model against Alliander's and the standard's example, and what stands in for missing inputs."""

import numpy as np
import pandas as pd
import pytest
from transformer_thermal_model.aging import days_aged
from transformer_thermal_model.cooler import CoolerType
from transformer_thermal_model.model import Model
from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
from transformer_thermal_model.schemas.thermal_model.initial_state import InitialLoad
from transformer_thermal_model.transformer import DistributionTransformer, PaperInsulationType, PowerTransformer

from app.forecasting.thermal import ThermalModel, heat, steady_state
from app.forecasting.thermal_inputs import filled_load, reactive_at, stand_in_ambient_c
from app.services.series.transformer import Transformer

# The oracle has no constants for pumped oil, so for these it checks the equations only.
PUMPED = {"time_const_oil": 90, "oil_exp_x": 1, "oil_const_k11": 1, "winding_const_k22": 1}
NAMEPLATE = {"top_oil_rise_k": 50, "winding_gradient_k": 20, "hot_spot_factor": 1.1, "oil_time_constant_min": 120}
ITS_NAMEPLATE = {"top_oil_temp_rise": 50, "winding_oil_gradient": 20, "hot_spot_fac": 1.1, "time_const_oil": 120}
CASES = {
    "distribution": ({"rated_kva": 400}, None, {}),
    "outdoors": ({"rated_kva": 400, "enclosure_k": 0, **NAMEPLATE}, None, {"amb_temp_surcharge": 0, **ITS_NAMEPLATE}),
    "ONAN": ({}, CoolerType.ONAN, {}),
    "ONAF": ({"cooling": "ONAF"}, CoolerType.ONAF, {}),
    "indoors": ({"enclosure_k": 8, "paper": "upgraded"}, CoolerType.ONAN, {"amb_temp_surcharge": 8}),
    "OFAF": ({"cooling": "OFAF"}, CoolerType.ONAF, PUMPED | {"winding_const_k21": 1.3}),
    "ODAF": (
        {"cooling": "ODAF"},
        CoolerType.ONAF,
        PUMPED | {"winding_const_k21": 1, "winding_exp_y": 2, "winding_oil_gradient": 22},
    ),
}


def oracle_c(load_pu, ambient_c, step_s, cooler=None, **specs):
    """From the steady state of the first load, which is the first value. A load holds up to its time stamp."""
    plate = UserTransformerSpecifications(load_loss=4_000, no_load_loss=500, nom_load_sec_side=1)
    transformer = PowerTransformer(plate, cooler) if cooler else DistributionTransformer(plate)
    transformer.specs = transformer.specs.model_copy(update=specs)  # its validation takes only whole numbers for k21
    profile = InputProfile.create(
        datetime_index=pd.date_range("2025-01-01", periods=len(load_pu) + 1, freq=f"{step_s}s"),
        load_profile=np.append(load_pu[0], load_pu),
        ambient_temperature_profile=np.append(ambient_c[0], ambient_c),
    )
    return Model(profile, transformer, InitialLoad(initial_load=load_pu[0])).run().hot_spot_temp_profile


@pytest.mark.parametrize("step_s", [60, 900, 3_600, 86_400])
@pytest.mark.parametrize("case", CASES)
def test_it_agrees_with_allianders_model_run_by_the_minute(case, step_s):
    ours, cooler, theirs = CASES[case]
    transformer = Transformer(**{"rated_kva": 40_000, "load_loss_kw": 4, "no_load_loss_kw": 0.5} | ours)
    rng, steps, minutes = np.random.default_rng(step_s), max(36_000 // step_s, 2), step_s // 60
    load_pu, ambient_c = rng.uniform(-1.5, 1.5, steps), rng.uniform(-10, 35, steps)
    expected = oracle_c(np.abs(load_pu).repeat(minutes), ambient_c.repeat(minutes), 60, cooler, **theirs)
    model, ambient_c = transformer.thermal_model, ambient_c + transformer.ambient_surcharge_k
    state = steady_state(model, load_pu[0], ambient_c[0])
    found = heat(model, state, np.array([0 * load_pu, load_pu]), ambient_c, step_s)
    by_minute = expected.to_numpy()
    assert found.hot_spot_c[1] == pytest.approx(by_minute[minutes::minutes], abs=1e-6)
    highest_c = np.maximum(by_minute[1:].reshape(steps, minutes).max(axis=1), by_minute[:-1:minutes])
    assert found.highest_c[1] == pytest.approx(highest_c, abs=0.5)
    paper = PaperInsulationType.NORMAL if model.paper == "normal" else PaperInsulationType.THERMAL_UPGRADED
    assert found.ageing_hours[1].sum() == pytest.approx(24 * days_aged(expected, paper), rel=0.05)


def test_it_follows_the_standards_example_of_a_250_mva_transformer_under_load_steps():
    """The figures are those of IEC 60076-7 as Alliander's tests quote them, and as there they hold to 1.1 K."""
    model = ThermalModel(38.3, 14.5, 1.4, 1_000, 150, 7, x=0.8, y=1.3, k11=0.5, k21=2, k22=2)
    ends_min = np.array([190, 365, 500, 705, 730, 745])
    load_pu = np.repeat([1.0, 0.6, 1.5, 0.3, 2.1, 0.0], np.diff(ends_min, prepend=0))
    found = heat(model, np.array([38.3, 0, 0]), load_pu[None], np.full(745, 25.6), 60)
    assert found.hot_spot_c[0, ends_min - 1] == pytest.approx([83.8, 54.0, 127.0, 37.54, 138.6, 75.3], abs=1.1)


def test_gaps_and_doubted_readings_are_filled_on_the_warm_side():
    load = np.array([0.2, 0.9, 0.4, 0.3, 0.2, np.nan, 0.1, 50, 0.2, 0.5, 1.3, np.nan])
    doubted = np.isin(np.arange(12), [6, 7])
    assert filled_load(load, doubted, 21_600, 1.0)[5:].tolist() == [0.9, 1.3, 2.0, 0.2, 0.5, 1.3, 1.3]
    assert filled_load(np.full(4, np.nan), doubted[:4], 21_600, 1.1).tolist() == [1.1] * 4


def test_reactive_power_follows_the_load_in_both_directions_and_beyond_what_was_seen():
    active = np.linspace(-100, 200, 600)
    found = reactive_at(np.array([-60.0, 120, 400]), active, -0.5 * np.abs(active))
    assert found == pytest.approx([30, 60, 200], rel=0.02)
    assert reactive_at(active, active, np.full(600, np.nan)) is None


def test_only_a_whole_day_of_temperatures_replaces_the_fallback():
    assert stand_in_ambient_c(np.append(np.arange(24.0), np.nan), 3_600, 40) == 28
    assert stand_in_ambient_c(np.array([3.0, np.nan]), 3_600, 40) == 40
