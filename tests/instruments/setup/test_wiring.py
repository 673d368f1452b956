"""The leads, against the drawings in docs/bench.md."""

from instruments.setup.wiring import wiring

COUNTER = {"driver": "keysight-53200"}


def ends(tables):
    return [(lead.start, lead.end) for lead in wiring(tables).leads]


def test_generators_follow_the_files_channels():
    channels = {
        "va": {"box": 2, "output": 2, "gain": "30 V/V"},
        "ia": {"box": 1, "output": 1, "gain": "20 A/V"},
    }
    source = {"driver": "keysight-33500", "box": [{}, {}], "channels": channels}
    assert ends({"source": source, "timer": COUNTER}) == [
        ("Generator 2, output 2", "Relay VA"),
        ("Generator 1, output 1", "Relay IA"),
        ("Amplifier neutral", "Relay N"),
        ("Generator 1, Ext Trig", "Generator 2, Ext Trig"),
        ("Generator 1, 10 MHz Out", "Generator 2, 10 MHz In"),
        ("Generator 1, Ext Trig", "Counter input 1"),
        ("Relay trip contact", "Counter input 2"),
    ]


def test_with_no_timer_no_contact_is_wired():
    assert ends({"source": {"driver": "ametek-list"}, "relay": {"address": "COM3"}}) == [
        ("Source A, B, C, N", "Relay VA, VB, VC, N"),
        ("Relay port", "This computer"),
    ]


def test_each_relay_of_a_panel_has_its_own_input():
    seats = {"F1": {"inputs": {"1": ""}}, "F2": {"inputs": {"4": "OUT102"}, "link": {"address": "COM4"}}}
    assert ends({"source": {"driver": "omicron-cmc"}, "panel": {"relays": seats}})[2:] == [
        ("F1 trip contact", "Test set binary input 1"),
        ("F2 OUT102 contact", "Test set binary input 4"),
        ("F2 port", "This computer"),
    ]


def test_an_outside_source_is_not_guessed_at():
    found = wiring({"source": {"driver": "other"}})
    assert found.leads == []
    assert "its driver, other," in found.cautions[-1]
