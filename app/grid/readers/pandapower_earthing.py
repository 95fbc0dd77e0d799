"""A pandapower transformer's windings and zero-sequence impedance, which matter only to unbalanced flows."""

import math
import re
from typing import Any

from power_grid_model import WindingType

from app.grid.readers.rows import Row
from app.grid.readers.windings import impedance_pu

YYN_MAGNETISING_PCT = 900  # where the file has none: a three-limb core has some ten times its short-circuit impedance
_ZIGZAG_SHARE = 0.1  # of the short-circuit impedance: power-grid-model's zero sequence of an earthed zigzag
_WINDINGS = {"d": "delta", "y": "wye", "yn": "wye_n", "z": "zigzag", "zn": "zigzag_n"}


def vector_group(row: Row) -> list[str]:
    """Its windings from the highest voltage down, or none if the file does not say."""
    text = re.sub(r"\d", "", row.text("vector_group").lower())
    windings: list[str] = re.findall("d|yn?|zn?", text)
    return windings if "".join(windings) == text and len(windings) == (2 if row.table == "trafo" else 3) else []


def earthing(
    row: Row, high: str, low: str, clock: int, series_pu: complex, base_ohm: float
) -> tuple[dict[str, Any], bool]:
    """The changes to the transformer, and whether they rest on an assumption.

    Whatever the zero-sequence impedance has beyond power-grid-model's own goes into the star point.
    """
    group, is_assumed = high + low, row.table != "trafo"
    own_pu, star = series_pu, "to" if low.endswith("n") else "from"
    zero_pu = series_pu
    if uk0 := row.number("vk0_percent", 0) / 100:
        zero_pu = impedance_pu(row.name, uk0, min(row.number("vkr0_percent", 0) / 100 or series_pu.real, uk0))
    share = row.number("mag0_percent", 0) / 100
    if group in ("yyn", "yny") and share <= 0:
        share, is_assumed = YYN_MAGNETISING_PCT / 100, True
    rx = row.number("mag0_rx", 0)
    magnetising_pu = share * abs(zero_pu) * complex(rx, 1) / math.hypot(rx, 1)
    earth_ohm = complex(row.number("rn_ohm", 0), row.number("xn_ohm", 0))
    if high.endswith("n"):
        earth_ohm *= (row.number("vn_lv_kv") / row.number("vn_hv_kv")) ** 2
    zero_pu += 3 * earth_ohm / base_ohm / row.number("parallel", 1)
    if group in ("yyn", "yny"):
        # The current has only the core to return through. A zigzag against a delta does the same at the same clock.
        zero_pu += magnetising_pu
        high, low = ("d", "zn") if group == "yyn" else ("zn", "d")
    elif group in ("dyn", "ynyn") and share > 0:
        beyond_pu = row.number("si0_hv_partial", 0.9) * zero_pu
        zero_pu -= beyond_pu**2 / (beyond_pu + magnetising_pu)
        is_assumed |= group == "ynyn"  # exact only if the high side is earthed stiffly
    elif "zn" in (high, low) and not uk0:
        zero_pu -= (1 - _ZIGZAG_SHARE) * series_pu
    if (low if star == "to" else high) == "zn":
        own_pu *= _ZIGZAG_SHARE
    star_ohm = (zero_pu - own_pu) * base_ohm / 3
    if star == "from":
        star_ohm *= (row.number("vn_hv_kv") / row.number("vn_lv_kv")) ** 2
    is_odd = (high[0] == "y") != (low[0] == "y")
    return {
        "winding_from": WindingType[_WINDINGS[high]],
        "winding_to": WindingType[_WINDINGS[low]],
        "clock": clock if clock % 2 == is_odd else (clock + 5) % 12,
        f"r_grounding_{star}": star_ohm.real,
        f"x_grounding_{star}": star_ohm.imag,
    }, is_assumed
