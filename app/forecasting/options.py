"""Each model's options. They stand apart from the models so that the API can check them without loading numba."""

from pydantic import BaseModel, ConfigDict


class Options(BaseModel):
    """The options of a model that has none, and the base of all others."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
