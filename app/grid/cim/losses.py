"""The converter drops in silence what it does not know. This finds out what that was."""

from collections import Counter
from collections.abc import Iterator

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.grid.cim.profiles import SWITCHES, Model, listed

_PARTS_OF_A_BUS = {"BusbarSection", "Junction"}
_CARRY_NO_LOAD = {"Ground", "GroundDisconnector", "GroundingImpedance", "PetersenCoil", "SurgeArrester"}
_UNUSED = {
    "LoadResponseCharacteristic": "loads draw constant power at any voltage",
    "EnergyConsumerPhase": "loads are spread evenly over the phases",
    "ACLineSegmentPhase": "lines have three equal phases",
    "SwitchPhase": "switches act on all phases",
    "MutualCoupling": "lines are not coupled",
    "ApparentPowerLimit": "ratings come from CurrentLimit and ratedS",
    "ActivePowerLimit": "ratings come from CurrentLimit and ratedS",
    "VoltageLimit": "voltage limits come from the request",
}


def check_positions(model: Model) -> None:
    if unknown := [it for it in model.of_kind(*SWITCHES) if it["open"] not in ("true", "false")]:
        raise InvalidInputError(f"{listed(unknown)} have no position. Give Switch.open in SSH as true or false.")
    # The converter would take a terminal with any other text for unknown.
    if odd := [it for it in model.of_kind("Terminal") if it["connected"] not in ("", "true", "false")]:
        raise InvalidInputError(f"{listed(odd)} have an unreadable `connected`. Give it as true or false.")


def losses(model: Model, converted: list[str]) -> Iterator[Notice]:
    """`converted` has the mRID of each element that came out. Lost equipment that may carry power is a refusal."""
    counts = Counter(model[mrid].mrid for mrid in converted)
    if twice := [model[mrid] for mrid, count in counts.items() if count > 1]:
        raise InvalidInputError(f"{listed(twice)} came out more than once. Send each profile once, of one time.")
    terminals = [(model[it["ConductingEquipment"]], it) for it in model.of_kind("Terminal")]
    live = {owner.mrid for owner, it in terminals if "false" not in (it["connected"], owner["inService"])}
    lost = {it.mrid: it for it, _ in terminals if it.mrid not in counts and it.kind not in _PARTS_OF_A_BUS}
    if needed := [it for it in lost.values() if it.mrid in live and it.kind not in _CARRY_NO_LOAD]:
        raise InvalidInputError(
            f"The converter drops {listed(needed)}, so the results would be wrong. Check their terminals and the "
            "boundary profiles, export them as equivalents, or disconnect them in SSH."
        )
    if lost:
        yield Notice("cim_dropped", f"{listed(lost.values())} are disconnected or carry no load, and were left out.")
    kinds = Counter(it.kind for it in model.objects.values())
    for kind, instead in _UNUSED.items():
        if kinds[kind]:
            yield Notice("cim_ignored", f"{kind} ({kinds[kind]} in the file) is not used: {instead}.")
    shunts = model.of_kind("LinearShuntCompensator", "NonlinearShuntCompensator", "StaticVarCompensator")
    if regulating := [it for it in shunts if it.flag("controlEnabled")]:
        yield Notice("cim_ignored", f"{listed(regulating)} do not regulate, and stay as SSH sets them.")
