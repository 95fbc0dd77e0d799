"""A vector autoregression on what trend and shape leave of several series; Le's yardstick for `pca`."""

from collections.abc import Mapping
from itertools import islice

from app.core.errors import InvalidInputError, NotEnoughHistoryError
from app.core.notices import Notice
from app.forecasting.group import GroupForecast
from app.forecasting.history import History
from app.forecasting.options import VarOptions
from app.forecasting.panel.assembly import Panel, RestForecast
from app.forecasting.panel.autoregression import Autoregression, lags_by_aic
from app.forecasting.panel.table import Table

MOST_LAGS = 48
READINGS_PER_COEFFICIENT = 5
# Series times lags. The time that a fit takes grows with the cube of this.
MOST_INPUTS = 1000
MOST_INPUTS_SEARCHED = 400


def forecast_group(histories: Mapping[str, History], options: VarOptions, steps: int) -> GroupForecast:
    panel = Panel("var", histories, steps)
    if not panel.varying:
        return panel.assemble(None)
    _exclude_short_members(panel, options.lags or 1)
    members = list(panel.varying.values())
    table = Table.of([member.rest for member in members])
    lags = options.lags
    if lags is None:
        fewest, width = min(member.readings for member in members), len(members)
        allowed = [
            lags
            for lags in range(1, MOST_LAGS + 1)
            if _readings_needed(width, lags) <= fewest and width * lags <= MOST_INPUTS_SEARCHED
        ]
        lags = lags_by_aic(table.values, table.known, max(allowed, default=1))

    model = Autoregression.fit(table.values, table.known, lags)
    root = model.largest_root()
    notices: tuple[Notice, ...] = ()
    if root > 1:
        model = model.damped(1 / root)
        detail = f"The fitted VAR would explode (its largest root is {root:.4f}), so it was damped."
        notices = (Notice("unstable_fit", detail),)
    forecasts = islice(model.forecast(table.values), table.missing_steps, None)
    diagnostics = {"largest_root": root, "coefficients": model.weights.size + len(members)}
    return panel.assemble(RestForecast(forecasts, {"lags": lags}, diagnostics, notices))


def _readings_needed(width: int, lags: int) -> int:
    return READINGS_PER_COEFFICIENT * (1 + width * lags) + lags


def _exclude_short_members(panel: Panel, lags: int) -> None:
    """Refuse a VAR too large for even the longest member; else leave out those too short for it, shortest first."""
    readings = {name: member.readings for name, member in panel.varying.items()}
    width, longest = len(readings), max(readings.values())
    size = f"A VAR of {width} series at {lags} lags has {1 + width * lags} coefficients for each series"
    if width * lags > MOST_INPUTS:
        raise InvalidInputError(f"{size}, and the limit is {MOST_INPUTS + 1}. Use fewer lags or series, or pca.")
    size += f", which need {_readings_needed(width, lags)} readings"
    remedy = "Use fewer lags or series, more history, or pca."
    if longest < _readings_needed(width, lags):
        raise NotEnoughHistoryError(f"{size}; the longest series has {longest}. {remedy}")
    for name in sorted(readings, key=readings.__getitem__):
        if readings[name] < _readings_needed(width, lags):
            panel.exclude(name, NotEnoughHistoryError(f"{size}; this series has {readings[name]}. {remedy}"))
            width -= 1
