"""Names whatever in a pandapower file would change the result, and is not modelled."""

from collections.abc import Callable
from typing import Any

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.grid.network import some_of
from app.grid.readers.builder import Builder
from app.grid.readers.rows import Row, rows_of

# pandapower's other elements. Any further table is one of results, costs or protection, or the utility's own.
_OTHERS = (
    *("controller", "dcline", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"),
    *("bus_dc", "line_dc", "load_dc", "source_dc"),
)
# The options of pandapower's power flow, with the values that are always taken here.
_FIXED_OPTIONS = {
    "voltage_depend_loads": (True,),
    "calculate_voltage_angles": (True, "auto"),
    "distributed_slack": (False,),
    "tdpf": (False,),
    "enforce_p_lims": (False,),
    "neglect_open_switch_branches": (False,),
    "switch_rx_ratio": (2,),
}
_SLIGHT_PU = 5e-4


def refuse_other_elements(builder: Builder, net: dict[str, Any]) -> None:
    rows = [row for table in _OTHERS for row in rows_of(net, table) if not _only_replays(row)]
    if active := [row.name[:60] for row in rows if row.flag("in_service", True)]:
        raise InvalidInputError(
            f"{some_of(active)} cannot be modelled. Replace them with lines, transformers, loads, generators or "
            "shunts, or take them out of service."
        )
    builder.left_out += [row.name[:60] for row in rows]


def _only_replays(row: Row) -> bool:
    """A ConstControl feeds a time series to a study, and does nothing in a single power flow."""
    entry = row.cells.get("object", row.cells.get("controller"))
    return isinstance(entry, dict) and entry.get("_class") == "ConstControl"


def options_of(net: dict[str, Any]) -> Row:
    options = net.get("user_pf_options")
    return Row("user_pf_options", 0, options if isinstance(options, dict) else {})


def add_unless_idle(builder: Builder, row: Row, add: Callable[[], None]) -> None:
    """An element out of service changes no result, so it is no reason to refuse the file."""
    try:
        add()
    except InvalidInputError:
        if row.flag("in_service", True):
            raise
        builder.left_out.append(row.name)


def warn_of_unused_fields(builder: Builder, options: Row, tables: dict[str, list[Row]]) -> None:
    live = {table: [row for row in rows if row.flag("in_service", True)] for table, rows in tables.items()}
    unused = [
        f"user_pf_options.{name}"
        for name, values in _FIXED_OPTIONS.items()
        if options.cells.get(name, values[0]) not in values
    ]
    holds_limits = options.cells.get("enforce_q_lims")
    if (holds_limits is False and live["gen"]) or (holds_limits and any(map(_is_past_its_range, live["sgen"]))):
        unused.append("user_pf_options.enforce_q_lims")
    curved = live["gen"] + (live["sgen"] if holds_limits else [])
    unused += [f"{row.name}.reactive_capability_curve" for row in curved if row.cells.get("reactive_capability_curve")]
    if unused:
        detail = f"{some_of(unused)} are not used, so the results can differ from pandapower's."
        builder.notices.append(Notice("fields_not_used", detail))
    uneven_mva = 1e-6 * sum(
        abs(it.power_va) * max(abs(3 * share - (1 + 1j)) for share in it.phase_shares)
        for it in builder.injections
        if it.in_service
    )
    for row in live["ext_grid"]:
        if uneven_mva > _SLIGHT_PU * row.number("s_sc_max_mva", float("inf")):
            detail = (
                f"{row.name} is stiff in every sequence. Its s_sc_max_mva would add to the unbalance of the voltages."
            )
            builder.notices.append(Notice("source_unbalance_ignored", detail))


def _is_past_its_range(row: Row) -> bool:
    q_mvar = row.number("q_mvar", 0)
    return not row.number("min_q_mvar", q_mvar) <= q_mvar <= row.number("max_q_mvar", q_mvar)
