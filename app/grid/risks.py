"""The probability that each element leaves its limits, from power flows over joint paths of the loading."""

from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np
from typing_extensions import TypedDict

from app.core.answers import Time, about
from app.core.arrays import Complexes, Flags
from app.grid.limits import ROUNDING_PCT, Assessment, Limits
from app.grid.power_flow import PowerFlow
from app.grid.results import Kind

VALUES_AT_ONCE = 500_000  # steps times elements; one path is never split


class ElementRisk(TypedDict):
    element: Annotated[str | None, about("Null for `not_converged`.")]
    name: str | None
    kind: Kind
    probability: Annotated[float, about("Of a violation at any step. A path that does not converge counts as one.")]
    first_time: Annotated[Time | None, about("The earliest violation on any path.")]


def violation_risks(
    solver: PowerFlow,
    loading_on: Callable[[slice], Complexes],
    paths: int,
    closed: Flags,
    limits: Limits,
    times: Sequence[str | None],
    progress: Callable[[float], None],
) -> list[ElementRisk]:
    """The likeliest first. `loading_on` gives some of the paths, as path x step x injection."""
    network, steps = solver.network, len(times)
    buses, branches = network.buses.names, network.branches.names
    by_kind: dict[Kind, Sequence[str | None]] = {
        "undervoltage": buses,
        "overvoltage": buses,
        "overload": branches,
        "unsupplied": buses,
        "not_converged": [None],
    }
    subjects = [(kind, element) for kind, elements in by_kind.items() for element in elements]
    solved = 2 * len(buses) + len(branches)  # so many of them need a power flow's answer
    counts, seen = np.zeros(len(subjects), dtype=int), np.zeros((steps, len(subjects)), dtype=bool)
    at_once = max(VALUES_AT_ONCE // (steps * max(len(buses), len(branches), len(network.injections.names))), 1)
    for first in range(0, paths, at_once):
        progress(first / paths)
        power_va = loading_on(slice(first, min(first + at_once, paths)))
        flows = solver.solve_switching(np.concatenate(power_va), np.tile(closed, (len(power_va), 1)))
        assessment, is_off = Assessment(network, flows, limits), np.zeros(flows.supplied.shape, dtype=bool)
        rows, loads = np.nonzero(assessment.unsupplied_kw)
        is_off[rows, network.injections.bus[loads]] = True
        violates = np.hstack([assessment.element_excess > ROUNDING_PCT, is_off, ~flows.converged[:, None]])
        violates = violates.reshape(len(power_va), steps, -1)
        seen |= violates.any(axis=0)
        ever = np.asarray(violates.any(axis=1))
        ever[:, :solved] |= ever[:, -1:]  # no answer is no proof that an element holds
        counts += ever.sum(axis=0)
    risks: list[ElementRisk] = []
    for at in np.flatnonzero(seen.any(axis=0)):
        kind, element = subjects[at]
        risks.append(
            {
                "element": element,
                "name": network.labels.get(element or ""),
                "kind": kind,
                "probability": int(counts[at]) / paths,
                "first_time": times[int(seen[:, at].argmax())],
            }
        )
    return sorted(risks, key=lambda risk: -risk["probability"])
