"""Networks in power-grid-model's own JSON."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from power_grid_model.errors import PowerGridError
from power_grid_model.utils import json_deserialize

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.grid.network import BRANCH_COMPONENTS, Network, some_of
from app.grid.readers.builder import Builder, Injection, phase_shares, require_valid
from app.grid.readers.fault_data import corrected_transformer
from app.grid.readers.pgm_three_winding import add_three_winding

_INJECTIONS = {"sym_load": "load", "asym_load": "load", "sym_gen": "generator", "asym_gen": "generator"}
_MODELLED = {"node", "source", "shunt", "three_winding_transformer", *BRANCH_COMPONENTS, *_INJECTIONS}


def read_pgm(text: bytes, document: dict[str, Any]) -> Network:
    if document.get("type") != "input" or document.get("is_batch") or not isinstance(document["data"], dict):
        raise InvalidInputError('The file\'s `type` is not "input", or it is a batch. Send a single input data set.')
    builder = Builder("power-grid-model", 50)
    others = {kind: rows for kind, rows in document["data"].items() if rows and kind not in _MODELLED}
    if unused := [kind[:40] for kind in others if kind.endswith("_sensor") or kind == "fault"]:
        builder.notices.append(Notice("not_used", f"{some_of(unused)} are not used: give them with a request."))
    try:
        data = {str(kind.value): array for kind, array in json_deserialize(text).items()}
    except (PowerGridError, KeyError, ValueError) as error:
        raise InvalidInputError(f"The file is no valid power-grid-model JSON: {str(error)[:300]}") from None
    if refused := [name for kind in others if kind not in unused for name, _ in _rows(data, kind)]:
        raise InvalidInputError(f"{some_of(refused)} cannot be modelled. Replace them with simpler elements.")
    ids, counts = np.unique(np.concatenate([[], *(array["id"] for array in data.values())]), return_counts=True)
    if (counts > 1).any():
        raise InvalidInputError(f"The id {ids[counts > 1][0]:.0f} stands twice. Give each element its own.")

    for name, row in _rows(data, "node"):
        builder.bus(name, int(name.partition(":")[2]), row["u_rated"], True, (math.nan, math.nan))
    for kind in BRANCH_COMPONENTS:
        for name, row in _rows(data, kind):
            _add_branch(builder, kind, name, row)
    if three_winding := dict(_rows(data, "three_winding_transformer")):
        given: dict[str, Any] = {kind: data[kind] for kind in ("node", "three_winding_transformer") if kind in data}
        require_valid(given, {number: f"{kind}:{number}" for kind in given for number in data[kind]["id"]})
    for name, row in three_winding.items():
        add_three_winding(builder, name, row)
    for kind in ("source", "shunt"):
        for name, row in _rows(data, kind):
            usual = {"g0": row["g1"], "b0": row["b1"]} if kind == "shunt" and math.isnan(row["g0"] + row["b0"]) else {}
            builder.add(kind, name, row | usual | {"node": builder.bus_at(row["node"], name)[0]})
    for kind in _INJECTIONS:
        builder.injections += [_injection(builder, _INJECTIONS[kind], name, row) for name, row in _rows(data, kind)]
    return builder.build()


def _rows(data: dict[str, Any], kind: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for values in data[kind].tolist() if kind in data else ():
        row = dict(zip(data[kind].dtype.names, values, strict=True))
        name = f"{kind}:{row.pop('id')}"
        for attribute, value in row.items():
            if "status" in attribute and value not in (0, 1):
                raise InvalidInputError(f"{name}: {attribute} must be given, as 0 or 1.")
        yield name, row


def _add_branch(builder: Builder, kind: str, name: str, row: dict[str, Any]) -> None:
    (one, one_v, _), (other, other_v, _) = (builder.bus_at(row[end], name) for end in ("from_node", "to_node"))
    rated_a = [row.get("i_n", math.nan)] * 2
    if "sn" in row:
        rated_a = [row["sn"] / math.sqrt(3) / (v or math.nan) for v in (row.get("u1", one_v), row.get("u2", other_v))]
    is_open = [not row["from_status"], not row["to_status"]]
    in_fault = {"short_circuit": corrected_transformer(row)} if kind == "transformer" else {}
    builder.branch(kind, name, row | {"from_node": one, "to_node": other}, rated_a, **in_fault)
    builder.device(name, name, is_open if any(is_open) else (True, True), not any(is_open), is_switch=kind == "link")


def _injection(builder: Builder, kind: str, name: str, row: dict[str, Any]) -> Injection:
    phases = np.atleast_1d(row["p_specified"]) + 1j * np.atleast_1d(row["q_specified"])
    if not (np.abs(phases) < 1e18).all() or row["type"] not in (0, 1, 2):
        raise InvalidInputError(f"{name}: p_specified, q_specified and type must be given, as numbers.")
    return Injection(
        name,
        kind,
        builder.bus_at(row["node"], name)[0],
        bool(row["status"]),
        complex(phases.sum()) * (1 if kind == "load" else -1),
        phase_shares(name, np.resize(phases, 3).tolist()),
        [(1 + 1j) * (law == row["type"]) for law in range(3)],
    )
