"""Where the regulated taps stand, for a result."""

from collections.abc import Iterable

import numpy as np

from app.core.notices import Notice
from app.grid.network import Network, some_of
from app.grid.power_flow import Flows
from app.grid.regulation import AT_LIMIT, HUNTING
from app.grid.results import Tap


def tap_positions(network: Network, flows: Flows) -> dict[str, list[float | None]]:
    """NaN where the power flow did not converge."""
    return {
        it.element: np.where(flows.converged, it.positions[notches].round(3), np.nan).tolist()
        for it, notches in zip(network.regulators, flows.notches.T, strict=True)
    }


def describe_taps(network: Network, flows: Flows) -> list[Tap]:
    if not flows.converged.any():
        return []
    return [
        {
            "element": it.element,
            "min_position": round(float(it.positions[notches.min()]), 3),
            "max_position": round(float(it.positions[notches.max()]), 3),
            "at_limit": bool((states == AT_LIMIT).any()),
            "hunting": bool((states == HUNTING).any()),
        }
        for it, notches, states in zip(
            network.regulators, flows.notches[flows.converged].T, flows.tap_states[flows.converged].T, strict=True
        )
    ]


def tap_notices(taps: Iterable[Tap]) -> list[Notice]:
    taps = list(taps)
    found = {
        "tap_at_limit": (
            [it["element"] for it in taps if it["at_limit"]],
            "reach the end of their taps, and cannot hold their voltage there.",
        ),
        "tap_hunting": (
            [it["element"] for it in taps if it["hunting"]],
            "find no tap position within their band, and would swing. The nearer one was taken, so the voltage may "
            "also lie a step from that shown. Widen the band.",
        ),
    }
    return [
        Notice(code, f"{some_of([*dict.fromkeys(names)])} {text}") for code, (names, text) in found.items() if names
    ]
