"""A small CGMES export: a grid, a transformer, a fuse and a line, and loads at the line's end."""

import io
import zipfile

VERSIONS = {
    "2.4.15": ("http://iec.ch/TC57/2013/CIM-schema-cim16#", "EquipmentCore/3/1", "SteadyStateHypothesis/1/1"),
    "3.0": ("http://iec.ch/TC57/CIM100#", "CoreEquipment-EU/3.0", "SteadyStateHypothesis-EU/3.0"),
}
LOADS = {"mill": ("Mill", 4.0), "farm": ("Farm", 1.0), "barn": ("Farm", 0.5)}  # name and MW


def profiles(loads=LOADS, regulating=False, held="tx-2", more=None, version="2.4.15"):
    """By file name. `more` is the class of one more piece of equipment."""
    namespace, *declared = VERSIONS[version]
    eq, ssh = [], []

    def written(kind, identity, fields):
        text = ""
        for name, value in fields.items():
            if str(value).startswith(("#", "http")):
                text += f'<cim:{kind}.{name} rdf:resource="{value}"/>'
            else:
                text += (
                    f"<cim:{kind}.{name}>{str(value).lower() if isinstance(value, bool) else value}</cim:{kind}.{name}>"
                )
        return f"<cim:{kind} {identity}>{text}</cim:{kind}>"

    def add(kind, mrid, nodes=(), state=None, **fields):
        eq.append(written(kind, f'rdf:ID="_{mrid}"', {"name": mrid, **fields}))
        if state or nodes:
            in_service = {"inService": True} if nodes and version == "3.0" else {}
            ssh.append(written(kind, f'rdf:about="#_{mrid}"', (state or {}) | in_service))
        for number, node in enumerate(nodes, 1):
            ends = {"ConductingEquipment": f"#_{mrid}", "ConnectivityNode": f"#_{node}", "sequenceNumber": number}
            add("Terminal", f"{mrid}-{number}", state={"connected": True}, **ends)

    def control(kind, mrid, terminal, **state):
        mode = f"{namespace}RegulatingControlModeKind.voltage"
        add(kind, mrid, state={"enabled": True, "discrete": True, **state}, mode=mode, Terminal=f"#_{terminal}")

    add("GeographicalRegion", "land")
    add("SubGeographicalRegion", "county", Region="#_land")
    add("Substation", "station", Region="#_county")
    for kv, nodes in ((110, ["hv"]), (20, ["bar", "head", "end"])):
        add("BaseVoltage", f"kv{kv}", nominalVoltage=kv)
        add("VoltageLevel", f"level{kv}", BaseVoltage=f"#_kv{kv}", Substation="#_station")
        for node in nodes:
            add("ConnectivityNode", node, ConnectivityNodeContainer=f"#_level{kv}")
    control("RegulatingControl", "slack", "grid-1", targetValue=110)
    slack = {"p": 0, "q": 0, "referencePriority": 1, "controlEnabled": True}
    add("ExternalNetworkInjection", "grid", ["hv"], slack, RegulatingControl="#_slack")
    add("PowerTransformer", "tx", ["hv", "bar"])
    for number, (kv, r, x) in enumerate(((110, 1.21, 60.5), (20, 0, 0)), 1):
        ends = {"PowerTransformer": "#_tx", "Terminal": f"#_tx-{number}", "endNumber": number}
        add("PowerTransformerEnd", f"winding{number}", ratedS=20, ratedU=kv, r=r, x=x, g=0, b=0, **ends)
    control("TapChangerControl", "relay", held, targetValue=20.8, targetDeadband=0.4)
    steps = {"lowStep": -9, "neutralStep": 0, "highStep": 9, "stepVoltageIncrement": 1.5}
    links = {"TransformerEnd": "#_winding1", "TapChangerControl": "#_relay"}
    add("RatioTapChanger", "taps", state={"step": 0, "controlEnabled": regulating}, **steps, **links)
    add("Fuse", "fuse", ["bar", "head"], {"open": False}, name="F 1")
    add("ACLineSegment", "cable", ["head", "end"], length=5, r=1, x=2, bch=0, gch=0)
    for mrid, (name, p_mw) in loads.items():
        add("EnergyConsumer", mrid, ["end"], {"p": p_mw, "q": 0}, name=name)
    if more:
        add(more, "extra", ["end"])
    head = (
        f'<?xml version="1.0"?><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="{namespace}"'
        ' xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">'
    )
    return {
        name: (
            f'{head}<md:FullModel rdf:about="urn:uuid:{name}"><md:Model.profile>http://entsoe.eu/CIM/{profile}'
            f"</md:Model.profile></md:FullModel>{''.join(objects)}</rdf:RDF>"
        ).encode()
        for name, profile, objects in zip(("eq.xml", "ssh.xml"), declared, (eq, ssh), strict=True)
    }


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
