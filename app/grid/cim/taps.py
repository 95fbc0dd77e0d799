"""Tap controllers as the file sets them.

The converter's own would regulate although `controlEnabled` is false, take their band from the voltage limits rather
than the target, and hold the transformer's own bus in place of a remote one.
"""

import math
from collections.abc import Iterator
from typing import Any

from app.core.notices import Notice
from app.grid.aliases import bare_mrid
from app.grid.cim.profiles import CimObject, Model, listed

_KV_PER_UNIT = {"": 1.0, "k": 1.0, "none": 1e-3, "M": 1e3}


def add_tap_controllers(net: Any, model: Model) -> Iterator[Notice]:
    changers = {
        bare_mrid(str(mrid)): (table, index)
        for table in ("trafo", "trafo3w")
        for index, mrid in net[table]["tapchanger_id"].items()
    }
    fixed = []
    for changer in model.objects.values():
        control = model[changer["TapChangerControl"]]
        if control.flag("enabled") and changer.flag("controlEnabled"):
            place = changers.get(changer.mrid) if changer.kind == "RatioTapChanger" else None
            if not (place and _add_controller(net, *place, control, model)):
                fixed.append(changer)
    if fixed:
        detail = "Only a ratio tap changer that holds a plausible voltage at its own lower side regulates."
        yield Notice("cim_fixed_taps", f"{listed(fixed)} stay at their step in SSH. {detail}")


def _add_controller(net: Any, table: str, index: int, control: CimObject, model: Model) -> bool:
    from pandapower.control import DiscreteTapControl

    row, held = net[table].loc[index], _node(model, control["Terminal"])
    sides = [side for side in ("mv", "lv") if held and _node(model, str(row.get(f"terminal_{side}"))) == held]
    if not sides or not control["mode"].endswith(".voltage"):
        return False
    try:
        per_unit = _KV_PER_UNIT[control["targetValueUnitMultiplier"].rpartition(".")[2]]
        per_unit /= net.bus.vn_kv[row[f"{sides[0]}_bus"]]
        target_pu, band_pu = (per_unit * float(control[name] or 0) for name in ("targetValue", "targetDeadband"))
        band_pu = band_pu or 1.2 * abs(float(row["tap_step_percent"])) / 100  # under one step, it would hunt
    except (KeyError, TypeError, ValueError):
        return False
    if not (0.8 < target_pu < 1.2 and 0 < band_pu < math.inf):
        return False
    band = {"vm_lower_pu": target_pu - band_pu / 2, "vm_upper_pu": target_pu + band_pu / 2}
    DiscreteTapControl(net, element=table, element_index=int(index), side=sides[0], **band)
    return True


def _node(model: Model, terminal_id: str) -> str:
    """The topological node, which reaches across closed switches, if the file has it."""
    terminal = model[terminal_id]
    node = terminal["ConnectivityNode"]
    return bare_mrid(terminal["TopologicalNode"] or model[node]["TopologicalNode"] or node)
