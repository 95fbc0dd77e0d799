"""Regulators that the bindings set."""

from collections.abc import Sequence
from dataclasses import replace

from app.core.errors import InvalidInputError
from app.grid.network import Network, some_of
from app.grid.regulators import tap_changer, with_regulators
from app.grid.taps import Setting
from app.services.networks.schemas import RegulatorBinding


def with_bound_regulators(network: Network, bound: Sequence[RegulatorBinding]) -> Network:
    if not bound:
        return network
    settings: dict[str, Setting | None] = {}
    for number, each in enumerate(bound):
        element = network.branches.names[network.place(each.element, "branches", f"regulators[{number}].element")]
        try:
            if element in settings:
                raise InvalidInputError(f"{element} is listed twice. Keep one.")
            settings[element] = _setting(network, element, each)
        except InvalidInputError as error:
            raise InvalidInputError(f"regulators[{number}]: {error}") from None
    others = tuple(it for it in network.regulators if it.element not in settings)
    network, idle = with_regulators(replace(network, regulators=others), [it for it in settings.values() if it])
    if idle:
        raise InvalidInputError(
            f"regulators: the taps of {some_of(idle)} do not move the voltage on that `side`. Check it, and the "
            "tap's side, step, neutral position and type in the file."
        )
    return network


def _setting(network: Network, element: str, bound: RegulatorBinding) -> Setting | None:
    rated_v = [
        network.buses.rated_v[network.place(bus, "buses", element)] for bus in tap_changer(network, element).buses
    ]
    if bound.side == "mv" and len(rated_v) < 3:
        raise InvalidInputError(f"{element} has two windings. Give `side` as hv or lv.")
    if bound.voltage_pu is None:
        return None
    terminal = sorted(range(len(rated_v)), key=lambda at: -rated_v[at])[{"hv": 0, "mv": 1, "lv": -1}[bound.side]]
    compensation_ohm = complex(bound.compensation_r_ohm, bound.compensation_x_ohm)
    return Setting(element, terminal, bound.voltage_pu, bound.band_pu, compensation_ohm)
