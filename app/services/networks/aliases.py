"""Bindings may name their elements by number, mRID or name."""

from collections.abc import Callable

from app.grid.network import Network
from app.services.networks.schemas import Bindings

_TABLES = {"bindings": "injections", "feeders": "branches", "regulators": "branches"}


def canonical_bindings(network: Network, bindings: Bindings) -> Bindings:
    """As the analyses use them."""
    return _renamed(bindings, lambda name, table, field: network.element(name, [table], field))


def lasting_bindings(network: Network, bindings: Bindings) -> Bindings:
    """As they are stored. The next CGMES export may give an element's number to another, so its mRID stands in."""
    return _renamed(bindings, lambda name, _table, _field: network.lasting(name))


def _renamed(bindings: Bindings, rename: Callable[[str, str, str], str]) -> Bindings:
    changes = {}
    for field, table in _TABLES.items():
        if entries := getattr(bindings, field, None):
            names = [rename(it.element, table, f"{field}[{number}].element") for number, it in enumerate(entries)]
            changes[field] = [
                it if name == it.element else it.model_copy(update={"element": name})
                for it, name in zip(entries, names, strict=True)
            ]
    return bindings.model_copy(update=changes)
