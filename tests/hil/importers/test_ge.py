import pytest

from hil.errors import InputError
from hil.importers import load_settings

# Address: the raw count of the older format, and the text of the newer.
SHARED = {0x1103: (1, "1 (Wye)"), 0x1104: (635, "63.5 V"), 0x1106: (50, "50 Hz"), 0x1B00: (1, "1 (Group 2)")}
SHARED |= {0x18E0: (3, "3 (Alarm)"), 0x18E2: (5150, "51.50 Hz"), 0x18E3: (25, "2.5 s")}
GROUP = {0x17A0: (1, "1 (Trip)"), 0x17A2: (4880, "48.80 Hz"), 0x17A3: (15, "0.15 s")}
GROUP |= {
    0x17A4: (70, "0.70 x VT"),
    0x17A5: (20, "0.20 x CT"),
    0x17A8: (0, "0 (Disabled)"),
    0x17C0: (1, "1 (Trip)"),
}
GROUP |= {
    0x1780: (1, "1"),
    0x1782: (75, "0.75 x VT"),
    0x1783: (20, "2.0 s"),
    0x1784: (3, "3"),
    0x1785: (0, "0.00 x VT"),
}


def text(newer):
    lines = (
        ["HEADER,GEPM,4,750-P5-G5-S5-HI-A20-R,4000"] if newer else ["[DEVICE INFORMATION]", "DEVICE NAME=750"]
    )
    for heading, registers in (
        ("", SHARED),
        ("[SETPOINT GROUP 1]", {0x17A0: (0, "0")}),
        ("[SETPOINT GROUP 2]", GROUP),
    ):
        lines.append(heading)
        for address, (raw, shown) in registers.items():
            lines.append(
                f"DATA,Label, with a comma,7,1,1,1,0,{address},{shown}" if newer else f"0x{address:04X}={raw}"
            )
    return "\r\n".join([*lines, "END" * newer])


def read(folder, content, **options):
    (folder / "feeder.750").write_text(content, encoding="latin-1", newline="")
    return load_settings(folder / "feeder.750", **options)


@pytest.mark.parametrize("newer", [True, False])
def test_both_formats_give_the_active_group(newer, tmp_path):
    imported = read(tmp_path, text(newer))
    (relay,) = imported.relays
    under, over, low = relay.elements
    assert (relay.name, relay.nominal_hz, relay.nominal_v) == ("feeder", 50, 63.5)
    assert (under.type, under.pickup_hz, str(under.delay), under.hysteresis_hz) == (
        "81U",
        48.8,
        "0.15 s",
        0.03,
    )
    assert (str(under.block_below), str(under.block_below_current)) == ("0.7 pu", "0.2 pu")
    assert (over.type, over.pickup_hz, str(over.delay)) == ("81O", 51.5, "2.5 s")
    assert (low.type, str(low.pickup), str(low.delay), low.phases) == ("27", "0.75 pu", "2 s", "all")
    for note in (
        "minimum current of 0.2 pu is carried over",
        "OF is set to alarm",
        "imported: frequency decay",
    ):
        assert any(note in each for each in imported.notes)
    assert [each.name for each in read(tmp_path, text(newer), group=1).relays[0].elements] == ["OF"]


@pytest.mark.parametrize(
    ("newer", "old", "new", "cause"),
    [
        (True, "750-P5", "F60-N00", "model 'F60.*' is unknown"),
        (False, "=750", "=469", "model '469' is unknown"),
        (True, "\r\nEND", "", "cut short"),
        (True, "0.15 s", "0.15 min", "line 15: .*is not a value in s"),
        (False, "=4880", "=48.80", "is not a whole number"),
        (False, "0x17A3=15", "", "0x17A3 is missing"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(newer, old, new, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text(newer).replace(old, new))


@pytest.mark.parametrize(("age", "pickup", "dial"), [("NEW", "1.25 pu", 0.17), ("OLD", "0.44 pu", 0.33)])
def test_the_real_760_files(age, pickup, dial, shared_data):
    imported = load_settings(shared_data / "settings" / "ge-760" / f"TEST_{age}_SR760_FILE.760")
    (relay,) = imported.relays
    timed = relay.elements[-1]
    assert (relay.nominal_hz, relay.nominal_v) == (50, 63.5)
    assert (timed.type, str(timed.pickup), timed.curve, timed.time_dial) == ("51P", pickup, "IEC-A", dial)
    assert not any(each.type.startswith("81") for each in relay.elements)
    assert any("not imported: NTOC1" in note for note in imported.notes)


@pytest.mark.parametrize(
    ("newer", "relays", "output"),
    [
        (True, "DATA,Relay 4,1,1,1,1,4,6049,1 (Operate)\r\nDATA,Relay 7,1,1,1,1,7,6049,0 (No)", "AUX4"),
        (False, "0x17A1=8", "AUX4"),
        (False, "0x17A1=0", None),
    ],
)
def test_a_stage_set_to_control_works_only_its_auxiliary_relays(newer, relays, output, tmp_path):
    old = "DATA,Label, with a comma,7,1,1,1,0,6048," if newer else "0x17A0="
    content = text(newer).replace(f"{old}1", f"{relays}\r\n{old}4")
    stage = read(tmp_path, content).relays[0].elements[0]
    assert (stage.output, bool(stage.unfollowed_logic)) == (output, not output)


def test_the_serial_number_that_a_file_is_locked_to(tmp_path):
    locked = text(True).replace("\r\n", "\r\n750PC_DATA,SERIAL_NUM_LOCK,Serial Number,A0012\r\n", 1)
    assert read(tmp_path, locked).relays[0].asset.serial == "A0012"
    assert read(tmp_path, text(True)).relays[0].asset is None
