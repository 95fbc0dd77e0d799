"""The transformer whose load a series is."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.core.errors import InvalidInputError
from app.core.times import HOUR_S
from app.core.units import parse_unit
from app.forecasting.thermal import DISTRIBUTION, POWER, Cooling, Paper, ThermalModel
from app.services.common.schemas import Number, Schema

LARGEST_DISTRIBUTION_KVA = 2_500
DEFAULT_POWER_FACTOR = 0.9

_OF_THE_MODEL = {
    "top_oil_rise_k",
    "winding_gradient_k",
    "hot_spot_factor",
    "oil_time_constant_min",
    "winding_time_constant_min",
    "paper",
}
_LossKw = Annotated[Number, Field(ge=0.001, le=1e5)]


class Transformer(Schema):
    """Oil-immersed. What is left out gets a value that is typical of its kind and cooling."""

    rated_kva: Annotated[Number, Field(ge=1, le=1e7)] = Field(description="With the cooling that is named.")
    cooling: Cooling = "ONAN"
    max_hot_spot_c: Annotated[Number, Field(ge=40, le=200)] = 120.0
    kind: Literal["distribution", "power"] | None = Field(
        None, description=f"Default: distribution for ONAN up to {LARGEST_DISTRIBUTION_KVA} kVA, else power."
    )
    power_factor: Annotated[Number, Field(ge=0.1, le=1)] | None = Field(
        None, description=f"Where no reactive power is known. Default: {DEFAULT_POWER_FACTOR}, with a warning."
    )
    fallback_ambient_c: Annotated[Number, Field(ge=-50, le=65)] = Field(40.0, description="Where there is no weather.")
    enclosure_k: Annotated[Number, Field(ge=0, le=50)] | None = Field(
        None, description="What its housing adds. Default: 10 for a distribution transformer, else 0."
    )
    paper: Paper = Field("normal", description="`upgraded` is thermally upgraded paper, which ages more slowly.")
    load_loss_kw: _LossKw | None = None
    no_load_loss_kw: _LossKw | None = None
    top_oil_rise_k: Annotated[Number, Field(ge=10, le=100)] | None = None
    winding_gradient_k: Annotated[Number, Field(ge=1, le=60)] | None = None
    hot_spot_factor: Annotated[Number, Field(ge=1, le=2.5)] | None = None
    oil_time_constant_min: Annotated[Number, Field(ge=20, le=600)] | None = None
    winding_time_constant_min: Annotated[Number, Field(ge=1, le=60)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.load_loss_kw is None) != (self.no_load_loss_kw is None):
            raise ValueError("the model needs the ratio of load_loss_kw to no_load_loss_kw; give both or neither")
        if self.kind == "distribution" and self.cooling != "ONAN":
            raise ValueError(f"a distribution transformer is modelled with ONAN; use the kind power for {self.cooling}")
        return self

    @property
    def is_distribution(self) -> bool:
        is_small = self.cooling == "ONAN" and self.rated_kva <= LARGEST_DISTRIBUTION_KVA
        return self.kind == "distribution" if self.kind else is_small

    @property
    def thermal_model(self) -> ThermalModel:
        typical = DISTRIBUTION if self.is_distribution else POWER[self.cooling]
        model = replace(typical, **self.model_dump(include=_OF_THE_MODEL, exclude_none=True))
        if self.load_loss_kw and self.no_load_loss_kw:
            model = replace(model, loss_ratio=self.load_loss_kw / self.no_load_loss_kw)
        if self.is_distribution:  # it warms its own kiosk, and so the more the higher its load
            enclosure_k = 10 if self.enclosure_k is None else self.enclosure_k
            model = replace(model, top_oil_rise_k=model.top_oil_rise_k + enclosure_k)
        return model

    @property
    def ambient_surcharge_k(self) -> float:
        return 0 if self.is_distribution else self.enclosure_k or 0


def kilo_factor(unit: str | None, step_s: int, *quantities: str) -> float | None:
    """What turns a reading into kW, kVA or kvar; None if its unit is of none of these quantities.

    >>> kilo_factor("kWh", 900, "W"), kilo_factor("Mvar", 900, "var"), kilo_factor("A", 900, "W")
    (4.0, 1000.0, None)
    """
    parsed = parse_unit(unit)
    if parsed is None or parsed.quantity not in quantities:
        return None
    return parsed.factor / 1e3 * (HOUR_S / step_s if parsed.is_energy else 1)


def require_unit_of_load(unit: str | None) -> None:
    if kilo_factor(unit, HOUR_S, "W", "VA") is None:
        raise InvalidInputError(
            f"unit: a series with `transformer` is compared with `rated_kva`, which {unit or 'one without a unit'} "
            "does not convert to. Give a unit like kW, MW, kVA or kWh, or leave `transformer` out."
        )
