"""Reads the profiles before the converter does: to keep hostile XML from it, and to know what it should yield."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import parse

from app.core.errors import InvalidInputError
from app.grid.aliases import bare_mrid
from app.grid.network import some_of

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_VERSIONS = {"{http://iec.ch/TC57/2013/CIM-schema-cim16#": "2.4.15", "{http://iec.ch/TC57/CIM100#": "3.0"}
_NEEDED = {"EQ": ("/EquipmentCore/", "/CoreEquipment-EU/"), "SSH": ("/SteadyStateHypothesis",)}
# The converter would drop these kinds of switch, and cut off all that lies behind them.
_OTHER_SWITCHES = {"Fuse", "Jumper", "Recloser", "Sectionaliser", "DisconnectingCircuitBreaker"}
_FLAGS = {"open", "connected", "inService", "enabled", "controlEnabled"}
SWITCHES = {"Switch", "Breaker", "Disconnector", "LoadBreakSwitch", *_OTHER_SWITCHES}


@dataclass
class CimObject:
    """What all profiles together say of one mRID."""

    mrid: str
    kind: str
    fields: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> str:
        return self.fields.get(name, "")

    def __str__(self) -> str:
        return f"{self.kind[:40]} {self['name'][:60]!r} ({self.mrid[:60]})"

    def flag(self, name: str) -> bool:
        return self[name] == "true"


@dataclass
class Model:
    version: str = ""
    objects: dict[str, CimObject] = field(default_factory=dict)

    def __getitem__(self, mrid: str) -> CimObject:
        return self.objects.get(bare_mrid(mrid)) or CimObject(mrid, "object")

    def of_kind(self, *kinds: str) -> list[CimObject]:
        return [it for it in self.objects.values() if it.kind in kinds]


def listed(objects: Iterable[CimObject]) -> str:
    return some_of([str(it) for it in objects])


def read_profiles(files: dict[Path, str]) -> Model:
    """`files` gives each one's name in the archive. Each is written anew, so the converter sees only checked XML."""
    model, profiles = Model(), []
    for path, name in files.items():
        root = _root(path, name)
        declared = [it.text or "" for it in root.iterfind("{*}FullModel/{*}Model.profile")]
        if root.tag != f"{_RDF}RDF" or not declared:
            raise InvalidInputError(
                f"{name!r} is no CGMES profile: it has no md:FullModel that names one. Leave it out, or export CGMES."
            )
        profiles += declared
        for element in root:
            _take(model, element, name)
        ElementTree(root).write(path, encoding="utf-8")
    for short, marks in _NEEDED.items():
        if not any(mark in profile for mark in marks for profile in profiles):
            raise InvalidInputError(f"The upload has no {short} profile. Zip EQ, SSH and TP together, one file each.")
    if not model.version:
        raise InvalidInputError("The profiles are neither CGMES 2.4.15 nor 3.0. Export one of those.")
    return model


def _root(path: Path, name: str) -> Element:
    try:
        root = parse(path, forbid_dtd=True).getroot()
    except DefusedXmlException:
        raise InvalidInputError(f"{name!r} has a DTD or entities, which are not read. Remove its DOCTYPE.") from None
    except (ParseError, ValueError, LookupError) as error:
        raise InvalidInputError(f"{name!r} is faulty XML: {str(error)[:200]}. Export it again.") from None
    assert root is not None
    return root


def _take(model: Model, element: Element, file_name: str) -> None:
    namespace, _, kind = element.tag.rpartition("}")
    mrid = bare_mrid(element.get(f"{_RDF}ID") or element.get(f"{_RDF}about") or "")
    if namespace not in _VERSIONS or not mrid:
        return
    model.version = _VERSIONS[namespace]
    if kind in _OTHER_SWITCHES:
        element.tag = f"{namespace}}}Switch"
    found = model.objects.setdefault(mrid, CimObject(mrid, kind))
    if element.get(f"{_RDF}ID"):
        found.kind = kind
    for child in element:
        name = child.tag.rpartition("}")[2].rpartition(".")[2]
        value = (child.get(f"{_RDF}resource") or child.text or "").strip()
        if name in _FLAGS:
            value = child.text = {"1": "true", "0": "false"}.get(value, value.lower())  # all that the converter reads
        if name in ("open", "connected", "p", "q", "step") and found.fields.get(name, value) != value:
            raise InvalidInputError(f"{file_name!r} gives {found} a second `{name}`. Send the profiles of one time.")
        found.fields[name] = value
