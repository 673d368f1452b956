"""The bench file's [panel]."""

import re
from pathlib import Path

import pytest

from hil.errors import InputError
from instruments.benches import bench_file, panel_file
from tests.instruments.rigs import one_stage

CMC = """\
[limits]
voltage = "150 V"
[source]
driver = "omicron-cmc"
serial = "AB123C"
[panel]
source_rating = "1 VA"
burden = "0.1 VA"
[panel.relays."Feeder 1"]
inputs = { 3 = "", 4 = "OUT102" }
link = { driver = "sel-ascii", model = "SEL-351", address = "socket://127.0.0.1:1" }
[panel.relays.F2]
inputs = { 1 = "" }
burden = "0.8 VA"
[panel.relays.F3]
link = { driver = "sel-ascii", model = "SEL-751", address = "socket://127.0.0.1:2" }
"""
SINGLE = """\
[limits]
voltage = "150 V"
[source]
driver = "ametek-list"
address = "TCPIP0::127.0.0.1::1::SOCKET"
[timer]
driver = "keysight-53200"
address = "TCPIP0::127.0.0.1::2::SOCKET"
"""
COUNTERS = f"""{SINGLE}\
[panel]
source_rating = "500 VA"
burden = "0.1 VA"
[panel.relays."Feeder 1"]
inputs = {{ 1 = "" }}
[panel.relays.F2]
timer = {{ driver = "keysight-53200", address = "TCPIP0::127.0.0.1::3::SOCKET" }}
inputs = {{ 1 = "OUT102" }}
[panel.relays.F3]
timer = {{ driver = "keysight-53200", address = "TCPIP0::127.0.0.1::4::SOCKET" }}
"""
RELAYS = [one_stage(name=name) for name in ("Feeder 1", "F2", "F3")]


def load(tmp_path, text, relays=RELAYS):
    (tmp_path / "bench.toml").write_text(text, encoding="utf-8")
    with panel_file(tmp_path / "bench.toml")(relays) as benches:
        return benches


def test_relays_share_the_source_and_each_has_its_own_inputs_and_link(tmp_path):
    one, two, three = load(tmp_path, CMC).values()
    for shared in ("source", "clock", "limits"):
        assert getattr(one, shared) is getattr(two, shared) is getattr(three, shared)
    assert (one.timer, two.timer, three.timer) == (one.source, one.source, None)
    assert (one.inputs, two.inputs, three.inputs) == ({"3": "", "4": "OUT102"}, {"1": ""}, {})
    assert two.link is None
    assert one.addresses == ("CMC AB123C", "socket://127.0.0.1:1")
    assert three.addresses == ("CMC AB123C", "socket://127.0.0.1:2")


def test_each_relay_may_have_its_own_counter(tmp_path):
    benches = load(tmp_path, COUNTERS)
    assert [bench.timer.addresses[0].split("::")[2] for bench in benches.values()] == ["2", "3", "4"]
    assert benches["F2"].inputs == {"1": "OUT102"}


def test_a_panel_file_serves_some_of_its_relays_or_one_alone(tmp_path):
    assert list(load(tmp_path, CMC, RELAYS[:0:-1])) == ["F3", "F2"]
    with bench_file(tmp_path / "bench.toml")(RELAYS[1]) as bench:
        assert (bench.inputs, bench.link) == ({"1": ""}, None)


def test_a_file_with_no_panel_serves_one_relay_and_no_more(tmp_path):
    assert load(tmp_path, SINGLE, RELAYS[:1])["Feeder 1"].timer is not None
    with pytest.raises(InputError, match=r"to test 3 relays together, add a \[panel\]"):
        load(tmp_path, SINGLE)
    with pytest.raises(InputError, match="two relays of the panel are named 'F2'"):
        load(tmp_path, CMC, [*RELAYS, RELAYS[1]])


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (CMC, '"Feeder 1"', '"feeder 1"', "no relay named 'Feeder 1'; is it 'feeder 1'"),
        (CMC, "relays.F3", "relays.Spare", "no relay named 'F3'; add it"),
        (CMC, '{ 1 = "" }', '{ 4 = "" }', "'Feeder 1' and 'F2' are both on input 4"),
        (CMC, '{ 1 = "" }', '{ 11 = "" }', r"relays.F2\].*no input '11'"),
        (CMC, '{ 1 = "" }', '{ 03 = "" }', "no input '03'"),
        (CMC, 'inputs = { 1 = "" }', "", r"relays.F2\]: nothing could see this relay trip"),
        (CMC, 'inputs = { 1 = "" }', 'timer = { driver = "keysight-53200" }', "has its own timer"),
        (CMC, "0.1:2", "0.1:1", "two instruments have the address socket://127.0.0.1:1"),
        (CMC, '"0.8 VA"', '"0.81 VA"', "draw 1.01 VA on each phase, over the source_rating of 1 VA"),
        (CMC, "[panel.relays.F3]", "[panel.relays.Spare]\n[panel.relays.F3]", "draw 1.1 VA"),
        (
            CMC,
            "[panel.relays.F3]",
            '[panel.relays.Spare]\nburden = "0 VA"\ninputs = { x = "" }\n[panel.relays.F3]',
            "no input 'x'",
        ),
        (CMC, '"0.8 VA"', "0.8", "burden: 0.8 has no unit"),
        (CMC, '"0.8 VA"', '"-1 VA"', "burden: should be greater"),
        (CMC, 'burden = "0.1 VA"', "", "state the burden of 'Feeder 1'"),
        (CMC, 'source_rating = "1 VA"', "", "'source_rating' is missing"),
        (CMC, 'model = "SEL-751"', 'modle = "SEL-751"', r"relays.F3\] link: unknown key 'modle'"),
        (CMC, "socket://127.0.0.1:2", "FILL-IN", "panel relays F3 link address: replace FILL-IN"),
        (CMC, "[panel]", '[inputs]\n1 = ""\n[panel]', r"move \[inputs\]"),
        (CMC, "[panel]", '[relay]\ndriver = "modbus"\n[panel]', r"move \[relay\]"),
        (COUNTERS, "::4::", "::3::", "two instruments have the address"),
        (COUNTERS, '{ 1 = "" }', '{ 2 = "" }', "no input '2'"),
        (
            COUNTERS,
            '"0.1 VA"',
            '"50 VA"',
            "draw 1.25 A on each phase, over the source's current_limit of 1 A",
        ),
        (COUNTERS, SINGLE[SINGLE.index("[timer]") :], "", "there is no timer"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_is_named(tmp_path, text, old, new, message):
    assert old in text
    with pytest.raises(InputError, match=message):
        load(tmp_path, text.replace(old, new))


def test_the_manuals_panel(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "bench.md").read_text(encoding="utf-8")
    [text] = (block for block in re.findall(r"(?ms)^```toml\n(.*?)^```", page) if "[panel]" in block)
    assert load(tmp_path, text, [one_stage(name="Feeder 2")])["Feeder 2"].inputs == {"3": ""}
