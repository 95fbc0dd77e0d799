"""Tap changers and their controllers.

What a tap position does is left to the readers: the regulated transformers are read again, alone, at each position.
"""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from power_grid_model.utils import json_deserialize, json_serialize

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.grid.network import Network, some_of
from app.grid.readers.pandapower import read_pandapower
from app.grid.readers.pgm import read_pgm
from app.grid.readers.rows import Row, is_table, rows_of
from app.grid.regulators import tap_changer, with_regulators
from app.grid.taps import Setting, TapChanger, TapChangers, Windings, is_part_of

_SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_NODES = {"transformer": ("from_node", "to_node"), "three_winding_transformer": ("node_1", "node_2", "node_3")}
_REGULATOR = "transformer_tap_regulator"
_UNSET = -128
_WINDINGS_KEPT = 4


def read_regulated_pandapower(net: dict[str, Any]) -> Network:
    controllers = list(rows_of(net, "controller"))
    acting = {row.index: row for row in controllers if _tap_control(row) and row.flag("in_service", True)}
    others = {"controller": _table([row for row in controllers if row.index not in acting])} if acting else {}
    network = read_pandapower(net | others)
    transformers = {row.name: row for table in _SIDES for row in rows_of(net, table)}
    terminals = {
        name: [row.reference(f"{side}_bus") for side in _SIDES[row.table]] for name, row in transformers.items()
    }
    used = {bus for buses in terminals.values() for bus in buses}
    buses = {row.index: row for row in rows_of(net, "bus") if row.index in used}
    kept = {key: it for key, it in net.items() if key == "f_hz" or ("characteristic" in key and is_table(it))}

    read_at = partial(_read_pandapower_at, transformers, terminals, buses, kept)
    changers = {
        name: TapChanger(
            tuple(f"bus:{bus}" for bus in terminals[name]),
            _number_or(row, "tap_min", math.nan),
            _number_or(row, "tap_max", math.nan),
            _number_or(row, "tap_pos", _number_or(row, "tap_neutral", 0)),
        )
        for name, row in transformers.items()
    }
    settings = [setting for row in acting.values() for setting in _pandapower_settings(row)]
    return _regulated(_with_changers(network, changers, read_at), settings)


def read_regulated_pgm(text: bytes, document: dict[str, Any]) -> Network:
    if not isinstance(listed := document["data"], dict):
        return read_pgm(text, document)
    network = read_pgm(text, document | {"data": {kind: it for kind, it in listed.items() if kind != _REGULATOR}})
    if not any(listed.get(kind) for kind in (*_NODES, _REGULATOR)):
        return network
    kept = ("node", "source", _REGULATOR, *_NODES)
    data = {str(kind.value): array for kind, array in json_deserialize(text).items() if kind.value in kept}
    rows = {f"{kind}:{row['id']}": (kind, row) for kind in _NODES for row in data.get(kind, ())}

    read_at = partial(_read_pgm_at, data, rows)
    changers = {
        name: TapChanger(
            tuple(f"node:{row[end]}" for end in _NODES[kind]),
            float(min(row["tap_min"], row["tap_max"])),
            float(max(row["tap_min"], row["tap_max"])),
            next(float(it) for it in (row["tap_pos"], row["tap_nom"], 0) if it != _UNSET),
        )
        for name, (kind, row) in rows.items()
    }
    network = _with_changers(network, changers, read_at)
    return _regulated(network, [_pgm_setting(network, row) for row in data.get(_REGULATOR, ()) if row["status"]])


def _read_pandapower_at(
    transformers: dict[str, Row],
    terminals: dict[str, list[int]],
    buses: dict[Any, Row],
    kept: dict[str, Any],
    positions: dict[str, float],
) -> Network:
    rows = [replace(transformers[it], cells=transformers[it].cells | {"tap_pos": at}) for it, at in positions.items()]
    own = sorted({bus for name in positions for bus in terminals[name]})
    tables = {table: _table([row for row in rows if row.table == table]) for table in _SIDES}
    source = _table([Row("ext_grid", 0, {"bus": own[0]})])
    return read_pandapower(kept | tables | {"bus": _table([buses[it] for it in own]), "ext_grid": source})


def _read_pgm_at(data: dict[str, Any], rows: dict[str, tuple[str, Any]], positions: dict[str, float]) -> Network:
    own = [rows[name][1][end] for name in positions for end in _NODES[rows[name][0]]]
    part = {"node": data["node"][np.isin(data["node"]["id"], own)], "source": data["source"][:1].copy()}
    part["source"]["node"] = own[0]
    for kind in {rows[name][0] for name in positions}:
        part[kind] = data[kind][[f"{kind}:{it}" in positions for it in data[kind]["id"]]]
        part[kind]["tap_pos"] = [positions[f"{kind}:{it}"] for it in part[kind]["id"]]
    serialise: Any = json_serialize
    written = serialise(part, dataset_type="input")
    return read_pgm(written.encode(), json.loads(written))


def _regulated(network: Network, settings: list[Setting]) -> Network:
    network, idle = with_regulators(network, settings)
    detail = f"The taps of {some_of(idle)} do not move the voltage that their controllers watch, and stay as they are."
    return replace(network, notices=(*network.notices, Notice("regulator_ignored", detail))) if idle else network


def _with_changers(
    network: Network, changers: dict[str, TapChanger], read_at: Callable[[dict[str, float]], Network]
) -> Network:
    return replace(network, tap_changers=TapChangers(changers, _WindingsReader(changers, read_at)))


@dataclass(frozen=True)
class _WindingsReader:
    """No closure, because a network passes between processes."""

    changers: dict[str, TapChanger]
    read_at: Callable[[dict[str, float]], Network]
    _known: dict[tuple[str, ...], Windings] = field(default_factory=dict, compare=False)

    def __call__(self, names: tuple[str, ...]) -> Windings:
        if (windings := self._known.get(names)) is None:
            for old in list(self._known)[: 1 - _WINDINGS_KEPT]:
                self._known.pop(old, None)
            windings = self._known[names] = self._read(names)
        return windings

    def _read(self, names: tuple[str, ...]) -> Windings:
        changers = self.changers
        counts = {name: int(changers[name].highest - changers[name].lowest) + 1 for name in names}
        found: dict[str, list[list[tuple[str, Any]]]] = {name: [] for name in names}
        for step in range(max(counts.values())):
            positions = {name: changers[name].lowest + step for name in names if step < counts[name]}
            part = self.read_at(positions)
            kinds = part.branches.component.tolist()
            rows = [(kind, row) for kind in dict.fromkeys(kinds) for row in part.components[kind]]
            for name in positions:
                found[name].append(
                    [row for row, it in zip(rows, part.branches.names, strict=True) if is_part_of(it, name)]
                )
        return {name: _stacked(states) for name, states in found.items()}


def _stacked(states: list[list[tuple[str, Any]]]) -> list[tuple[str, Any]]:
    """Position x winding to winding x position. Empty if the model of a winding changes with the position."""
    if len({tuple(kind for kind, _ in state) for state in states}) > 1:
        return []
    return [(own[0][0], np.array([row for _, row in own])) for own in zip(*states, strict=True)]


def _table(rows: list[Row]) -> dict[str, Any]:
    content = {
        "index": [row.index for row in rows],
        "columns": list(rows[0].cells) if rows else [],
        "data": [list(row.cells.values()) for row in rows],
    }
    return {"_class": "DataFrame", "_object": content}


def _number_or(row: Row, column: str, default: float) -> float:
    """An odd value matters only once the transformer is regulated."""
    value = row.cells.get(column)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e6 else default


def _tap_control(row: Row) -> str | None:
    """The class is only compared, and never imported."""
    entry = row.cells.get("object", row.cells.get("controller"))
    kind = entry.get("_class") if isinstance(entry, dict) else None
    return kind if kind in ("DiscreteTapControl", "ContinuousTapControl") else None


def _plain(value: Any) -> Any:
    """pandapower wraps numpy's numbers and arrays, and writes some of them as text."""
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if not isinstance(value, dict):
        return value
    inner = value.get("_object")
    if isinstance(inner, str) and str(value.get("_class")).startswith(("float", "int")):
        return float(inner)
    return _plain(inner)


def _pandapower_settings(controller: Row) -> Iterator[Setting]:
    """One controller may hold several transformers, with a value for each or one for all."""
    try:
        content = controller.cells.get("object", controller.cells.get("controller", {}))["_object"]
        fields = {key: _plain(it) for key, it in (json.loads(content) if isinstance(content, str) else content).items()}
        indices = fields.get("element_index", fields.get("tid"))
        wanted = ("side", "vm_lower_pu", "vm_upper_pu", "vm_set_pu")
        rows = [
            {key: fields[key][at] if isinstance(fields[key], list) else fields[key] for key in wanted if key in fields}
            | {"element_index": index}
            for at, index in enumerate(indices if isinstance(indices, list) else [indices])
        ]
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
        raise InvalidInputError(f"{controller.name} is damaged. Export it again with pandapower.to_json.") from None
    table = str(fields.get("element", fields.get("trafotable", "trafo")))
    for cells in rows:
        row = replace(controller, cells=cells)
        if (side := row.text("side") or "lv") not in _SIDES.get(table, ()):
            raise InvalidInputError(f"{row.name} watches side {side[:20]!r} of a {table[:20]!r}. Name one that exists.")
        is_continuous = _tap_control(controller) == "ContinuousTapControl"
        low, high = (
            row.number("vm_set_pu" if is_continuous else f"vm_{it}_pu", positive=True) for it in ("lower", "upper")
        )
        if low > high:
            raise InvalidInputError(f"{row.name}: vm_lower_pu lies above vm_upper_pu. Swap them.")
        element = f"{table}:{row.reference('element_index')}"
        yield Setting(element, _SIDES[table].index(side), (low + high) / 2, high - low, is_continuous=is_continuous)


def _pgm_setting(network: Network, values: Any) -> Setting:
    row = Row(_REGULATOR, int(values["id"]), dict(zip(values.dtype.names, values.tolist(), strict=True)))
    if row.cells["status"] != 1:
        raise InvalidInputError(f"{row.name}: status must be given, as 0 or 1.")
    known = network.tap_changers.by_name if network.tap_changers else {}
    names = [f"{kind}:{row.reference('regulated_object')}" for kind in _NODES]
    element = next((name for name in names if name in known), names[0])
    buses, side = tap_changer(network, element).buses, row.reference("control_side")
    if side not in range(len(buses)):
        raise InvalidInputError(f"{row.name}: control_side is no side of {element}. Give 0 to {len(buses) - 1}.")
    rated_v = network.buses.rated_v[network.place(buses[side], "buses", row.name)]
    voltage_v, band_v = (row.number(column, positive=True) for column in ("u_set", "u_band"))
    compensation_ohm = complex(*(row.number(f"line_drop_compensation_{part}", 0) for part in "rx"))
    return Setting(element, side, voltage_v / rated_v, band_v / rated_v, compensation_ohm)
