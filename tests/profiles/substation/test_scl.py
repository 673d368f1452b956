import contextlib
import json
import random
from pathlib import Path

import pytest

from profiles.errors import InputError
from profiles.substation import scl
from tests.profiles.substation.kit import damaged

STATION = Path(__file__).with_name("station.scd")
TEXT = STATION.read_text(encoding="utf-8")
BLOCKS = [
    ("F1", "F1PROT/LLN0$GO$Trips", 16, "01-0C-CD-01-00-01", 3),
    ("F2", "Feeder2/LLN0$GO$Trips", 26, "01-0C-CD-01-00-02", 1),
]


def blocks(hil, path):
    status, out, err = hil("inspect", path, "--json")
    assert status == 0, err
    keys = ("ied", "gocb_ref", "app_id", "mac", "members")
    return [tuple(each[key] for key in keys) for each in json.loads(out)["goose"]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("plain.scd", TEXT.encode()),
        ("WINDOWS.CID", TEXT.replace("\n", "\r\n").encode("utf-8-sig")),
        ("notepad.icd", TEXT.encode("utf-16")),
        ("declared.iid", TEXT.replace("UTF-8", "ISO-8859-1").encode("latin-1")),
        ("misdeclared.scd", TEXT.encode("cp1252")),
        ("renamed.xml", TEXT.partition("\n")[2].encode()),
        (
            "private.scd",
            TEXT.replace("<Header", '<Private><IED xmlns="x" name="no"/></Private><Header').encode(),
        ),
    ],
)
def test_control_blocks_are_read_however_the_file_was_saved(hil, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert blocks(hil, tmp_path / name) == BLOCKS


def test_a_whole_object_is_opened_out_in_the_order_of_its_type(hil):
    station = scl.Scl(STATION)
    assert [(part.place, part.kind) for part in station.parts(station.goose[0])] == [
        ("1", "BOOLEAN"), ("2", "Quality"), ("3.1", "BOOLEAN"), ("3.2", "Quality"), ("3.3", "Timestamp"),
    ]  # fmt: skip
    out = hil("inspect", STATION)[1]
    assert "PROT/FRPTUF1.Op.general" in out
    assert "F1PROT/Spare has no address" in out


def test_makers_files_give_what_two_other_readers_found(hil, shared_data):
    folder = shared_data / "digital" / "scl"
    assert blocks(hil, folder / "siemens-7sa87-abb-670.scd") == [
        ("E1_7SA", "E1_7SAQB1/LLN0$GO$Control_DataSet", 1, "01-0C-CD-01-00-01", 4),
        ("E1_REL", "E1_RELLD0/LLN0$GO$E1A_GOOSE", 2, "01-0C-CD-01-00-02", 4),
    ]
    assert blocks(hil, folder / "abb-ref615.cid") == blocks(hil, folder / "siemens-7sj85.scd") == []
    streams = scl.Scl(folder / "openscd-smv.scd").streams
    found = {each.reference: (each.address.app_id, len(each.members)) for each in streams}
    assert found == {"smv3": (3, 12), "smv2": (2, 6), "firstSMV": (1, 6)}


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
CIRCLE = (
    '<DA name="general" fc="ST" bType="BOOLEAN"/>',
    '<SDO name="a" type="ACT"/><SDO name="b" type="ACT"/>',
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f'<!DOCTYPE SCL [<!ENTITY e0 "ha">{LAUGHS}]><SCL><IED name="&e9;"/></SCL>', "DOCTYPE"),
        ('<!DOCTYPE SCL [<!ENTITY x SYSTEM "secret.txt">]><SCL><Header>&x;</Header></SCL>', "DOCTYPE"),
        (TEXT[:3000], "not whole, sound XML"),
        ("", "empty|not whole"),
        ("<html/>", "not SCL"),
        (TEXT.replace("001A", "one"), "APPID of F2PROT/Trips"),
        (TEXT.replace("01-0c-cd-01-00-02", "01-0c"), "not a MAC address"),
        (TEXT.replace(*CIRCLE), "holds itself"),
    ],
    ids=range(8),
)
def test_a_hostile_or_broken_file_gets_a_clear_error(tmp_path, text, cause):
    (path := tmp_path / "bad.cid").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        scl.Scl(path).facts()


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.scd").open("wb") as file:
        file.truncate(scl.MOST_BYTES + 1)
    with pytest.raises(InputError, match="limit"):
        scl.Scl(path)


def test_damaged_files_raise_nothing_but_input_errors(tmp_path):
    rng, path, read = random.Random(0), tmp_path / "damaged.scd", 0
    for _ in range(300):
        path.write_bytes(damaged(TEXT.encode(), rng))
        with contextlib.suppress(InputError):
            read += bool(json.dumps(scl.Scl(path).facts()))
    assert 5 < read < 295


def test_scl_is_no_recording(hil):
    status, _, err = hil("predict", STATION, "--relay", "examples/relays/ufls-stage.toml")
    assert (status, "holds no waveform" in err) == (2, True)
