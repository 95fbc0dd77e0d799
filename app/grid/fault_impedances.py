"""The branches as IEC 60909 sees them: in the positive sequence, at rated ratios, and with nothing to earth."""

from typing import Any

import numpy as np

from app.core.arrays import Complexes, Floats
from app.grid.network import BRANCH_COMPONENTS, Network


def series_impedances(network: Network) -> tuple[Complexes, Floats]:
    """Each branch's ohms, seen from its to-end, and its voltage ratio. A link has 0 ohms."""
    components = network.components | network.for_short_circuit
    impedance_ohm = np.zeros(len(network.branches.names), dtype=complex)
    from_v, to_v = network.buses.rated_v[network.branches.ends].T
    ratio = from_v / to_v
    for kind in BRANCH_COMPONENTS:
        if kind == "link" or kind not in components:
            continue
        rows, places = components[kind], network.branches.component == kind
        if kind == "transformer":
            resistance = rows["pk"] / rows["sn"]
            reactance = np.sign(rows["uk"]) * np.sqrt(np.maximum(rows["uk"] ** 2 - resistance**2, 0))
            impedance_ohm[places] = (resistance + 1j * reactance) * rows["u2"] ** 2 / rows["sn"]
            ratio[places] = rows["u1"] / rows["u2"]
        elif kind == "asym_line":
            impedance_ohm[places] = _positive_sequence(rows)
        else:
            impedance_ohm[places] = rows["r1"] + 1j * rows["x1"]
        if kind == "generic_branch":
            ratio[places] *= np.nan_to_num(rows["k"], nan=1)
    return impedance_ohm, ratio


def _positive_sequence(lines: Any) -> Complexes:
    """The mean self impedance less the mean mutual one, once a neutral is reduced away."""

    def ohm(pair: str) -> Any:
        return lines[f"r_{pair}"] + 1j * lines[f"x_{pair}"]

    def mean(*pairs: str) -> Any:
        with np.errstate(invalid="ignore", divide="ignore"):
            return sum(ohm(it) - np.nan_to_num(ohm(f"n{it[0]}") * ohm(f"n{it[1]}") / ohm("nn")) for it in pairs) / 3

    return np.asarray(mean("aa", "bb", "cc") - mean("ba", "ca", "cb"), dtype=complex)
