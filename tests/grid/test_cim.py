"""The converter runs in this process here, which saves importing pandapower each time."""

import sys

import numpy as np
import pytest

from app.core.errors import InvalidInputError, QueueFullError, TooLargeError
from app.grid.cim.convert import convert
from app.grid.readers.converted import read_converted
from app.ingest.formats.archives import unpack
from app.services.networks import conversion
from app.services.networks.aliases import canonical_bindings, lasting_bindings
from app.services.networks.bindings import with_bindings
from app.services.networks.conversion import Caps, convert_profiles, read_upload
from app.services.networks.schemas import Bindings
from tests.grid.cgmes import LOADS, profiles, zipped
from tests.grid.oracle import nominal_flows
from tests.shared_data import shared_file


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(files):
        folder = tmp_path_factory.mktemp("cim")
        for name, content in files.items():
            (folder / name).write_bytes(content)
        return read_converted(convert({folder / name: name for name in files}))

    return read


@pytest.fixture(scope="module")
def small(read):
    return read(profiles())


@pytest.fixture(scope="module")
def other(read):
    return read(profiles(dict(reversed(LOADS.items())), regulating=True, held="mill-1", more="SurgeArrester"))


def voltage_pu(network, bus):
    return nominal_flows(network).voltage_pu[0, network.place(bus, "buses", "bus"), 0]


def by_hand_pu():
    """5.5 MW behind the transformer and the cable, in ohms at 20 kV."""
    voltage_kv = 20
    for _ in range(50):
        voltage_kv = 20 - (1.04 + 4j) * np.conj(5.5 / voltage_kv)
    return abs(voltage_kv) / 20


@pytest.mark.parametrize(("file", "span_pu"), [("simbench_hvmv", (1.0390, 1.0920)), ("multivoltage", (0.8439, 1.0324))])
def test_the_shared_exports_give_their_published_voltages(read, file, span_pu):
    found = nominal_flows(read(dict(unpack(shared_file(f"networks/cgmes_{file}.zip").read_bytes())))).voltage_pu
    assert (np.nanmin(found), np.nanmax(found)) == pytest.approx(span_pu, abs=0.002)


def test_a_fuse_conducts_and_a_blocked_tap_changer_stays(small):
    assert voltage_pu(small, "end") == pytest.approx(by_hand_pu(), abs=1e-5)
    assert not [it for it in small.notices if it.code.startswith("cim")]


def test_version_3_is_read_with_its_regulation_and_what_is_out_of_service(read):
    files = profiles(regulating=True, version="3.0")
    files["ssh.xml"] = files["ssh.xml"].replace(b"EnergyConsumer.inService>true", b"EnergyConsumer.inService>0", 1)
    network = read(files)
    assert network.injections.in_service.tolist() == [False, True, True]
    assert 1.03 <= voltage_pu(network, "bar") <= 1.05


def test_what_is_left_out_is_told(other):
    told = {it.code: it.detail for it in other.notices}
    assert "SurgeArrester 'extra'" in told["cim_dropped"]
    assert "RatioTapChanger 'taps'" in told["cim_fixed_taps"]


def test_elements_answer_to_their_mrid_and_name(small):
    assert {small.element(it, ["injections"], "it") for it in ("load:0", "mill", "_mill", "Mill")} == {"load:0"}
    assert small.element("F 1", ["buses", "devices"], "it") == "switch:0"
    with pytest.raises(InvalidInputError, match=r"'Farm' is the name of load:1 \(farm\), load:2 \(barn\)"):
        small.place("Farm", "injections", "it")
    with pytest.raises(InvalidInputError, match="not among"):
        small.place("mill", "devices", "it")
    with pytest.raises(InvalidInputError, match="bound twice"):
        with_bindings(small, Bindings(bindings=[{"element": "Mill"}, {"element": "load:0"}]))


def test_bindings_follow_their_element_into_an_export_with_other_numbers(small, other):
    stored = lasting_bindings(small, Bindings(bindings=[{"element": "load:0"}]))
    assert canonical_bindings(other, stored).bindings[0].element == "load:2"


def changed(name, old, new):
    return profiles() | {name: profiles()[name].replace(old, new)}


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (profiles(more="PowerElectronicsConnection"), "drops PowerElectronicsConnection 'extra'"),
        (changed("ssh.xml", b"<cim:EnergyConsumer.p>4.0</cim:EnergyConsumer.p>", b""), "'Mill', mill"),
        (changed("ssh.xml", b"<cim:Fuse.open>false</cim:Fuse.open>", b""), "'F 1' .* no position"),
        (profiles() | {"later.xml": profiles({"mill": ("Mill", 9)})["ssh.xml"]}, "of one time"),
        ({"eq.xml": profiles()["eq.xml"]}, "no SSH profile"),
        (changed("eq.xml", b"?>", b"?><!DOCTYPE a>"), "'eq.xml' has a DTD"),
        ({"eq.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'.encode("utf-16")}, "has a DTD"),
        (changed("eq.xml", b"</rdf:RDF>", b""), "faulty XML"),
        ({"page.xml": b"<html/>"}, "no CGMES profile"),
    ],
    ids=lambda it: it if isinstance(it, str) else "",
)
def test_faulty_exports_are_refused(read, files, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read(files)


@pytest.mark.parametrize(
    ("caps", "cause"),
    [(Caps(unpacked_bytes=1000), "unpack to"), (Caps(time_s=0), "takes over"), (Caps(memory_bytes=2**20), "memory")],
)
def test_a_conversion_is_capped(caps, cause):
    with pytest.raises(TooLargeError, match=cause):
        convert_profiles(unpack(zipped({"inner.zip": zipped(profiles())})), caps)


def test_conversions_take_turns():
    with conversion._turn, pytest.raises(QueueFullError):
        convert_profiles(list(profiles().items()), Caps(wait_s=0))


def test_a_members_name_is_no_path(tmp_path):
    with pytest.raises(InvalidInputError, match=r"escaped\.xml' has a DTD"):
        read_upload(zipped({f"{tmp_path}/escaped.xml": b"<!DOCTYPE a><a/>"}))
    assert not list(tmp_path.iterdir())


def test_without_the_extra_the_refusal_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(InvalidInputError, match=r"pip install 'feedercast\[cim\]'"):
        read_upload(zipped(profiles()))
