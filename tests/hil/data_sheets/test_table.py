import json
import re
from pathlib import Path

import pytest

from hil.data_sheets import data_sheets, find_data_sheet
from hil.errors import InputError
from hil.importers import load_settings
from hil.relay import Relay, load_relay
from hil.tolerance import Tolerance

STAGE = {"name": "UF1", "type": "81U", "pickup": "59.5 Hz", "delay": "6 cycles"}
MANUAL = Path(__file__).parents[3] / "docs" / "data-sheets.md"


def relay(model=None, stage=(), **keys):
    return Relay.model_validate({"nominal_hz": 60, "model": model, "element": [STAGE | dict(stage)]} | keys)


def origins(named):
    return {each.key: each.origin for each in named.data_sheet.limits}


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("SEL-351", "sel 351s|SEL351|351A|0351S|Schweitzer SEL–351R-4|FID=SEL-351S-6-R515-V0|SEL-351 relay"),
        ("SEL-751", "751|SEL-751-R200-V0"),
        ("SEL-751A", "SEL 751 A|sel-751a|SEL-751A-R419"),
        ("GE UR", "F60|GE Multilin F60|F60-N03-HKH-F8L|ge ur"),
        ("GE 750/760", "GE 760|SR750|750/760|Multilin 750-P5-G5"),
        ("Basler BE1-81O/U", "BE1-81O/U|BE1-81 O/U|Basler Electric BE1-81|BE1-810/U"),
        ("ABB REF615", "REF 615|ABB Relion REF615"),
        ("Siemens 7SJ62", "7SJ6215-5EB90|SIPROTEC 4 7SJ64"),
        ("Siemens 7SJ62 older", "7SJ62 older|7SJ62 (older)"),
        ("MiCOM P14x", "P143|Alstom MiCOM P141|P14x"),
        (
            None,
            "SEL-3510|SEL-311C|SEL-651R|7510|P14D|P1410|BE1-951|BE1-11f|7SJ85|REF620|F650|GE|old one|-",
        ),
    ],
)
def test_spellings(name, spellings):
    found = {each: getattr(find_data_sheet(each), "name", None) for each in spellings.split("|")}
    assert found == dict.fromkeys(found, name)


@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_every_entry_works_and_says_where_each_value_is_from(nominal_hz):
    for sheet in data_sheets():
        named = relay(sheet.name, {"pickup": f"{nominal_hz - 1} Hz"}, nominal_hz=nominal_hz)
        assert named.data_sheet.name == sheet.name
        given = [each.source for each in named.data_sheet.limits if each.origin == "data sheet"]
        assert given and all(re.search(r"pp?\. \d|table \d|guide|brochure", source) for source in given)
        assert sheet.name in MANUAL.read_text(encoding="utf-8")


def test_no_model_and_an_unknown_model_keep_the_generic_limits():
    plain, unknown, generic = relay(), relay("Acme 9"), relay("Generic")
    assert {"model", "data_sheet", "fitted"}.isdisjoint(plain.model_dump())
    for each in (plain, unknown, generic):
        assert (each.tolerance, each.measurement.overrides, each.elements) == (
            Tolerance(),
            {},
            plain.elements,
        )
    assert "no data sheet is known for the model 'Acme 9'" in unknown.data_sheet.summary


def test_the_files_own_values_win():
    own = {"tolerance": {"frequency": "7 mHz", "timer": "9 ms"}, "measurement": {"block_voltage": "input"}}
    named = relay("SEL-351", **own)
    assert (named.tolerance.frequency_hz, named.chain.block_voltage) == (0.007, "input")
    assert named.elements[0].timer_error_s(named, 1) == pytest.approx(0.009)
    assert (named.tolerance.contact.value, named.chain.frequency_input) == (0.005, "va")
    keys = ("frequency", "frequency_timer", "contact", "frequency_start")
    assert [origins(named)[f"tolerance.{key}"] for key in keys] == ["file", "file", "data sheet", "generic"]
    assert Relay.model_validate(named.as_written()) == named
    assert named.as_written()["measurement"] == own["measurement"]
    stages = [relay("GE 750", stage).elements[0] for stage in ({}, {"hysteresis": "20 mHz"})]
    assert [each.hysteresis_hz for each in stages] == [0.03, 0.02]


@pytest.mark.parametrize(
    ("model", "delay", "expected_s"),
    [
        (None, "900 cycles", (15 - 0.15, 900 / 59.4 + 0.15)),
        ("SEL-351", "900 cycles", (900 / 59.4 - 0.015 - 1 / 240, 900 / 59.4 + 0.015 + 1 / 240)),
        ("SEL-351", "15 s", (15 - 0.015 - 1 / 240, 900 / 59.4 + 0.015 + 1 / 240)),
        ("GE 750", "15 s", (14.975, 15.025)),
        ("BE1-81O/U", "6 cycles", (6 / 59.4 - 1 / 60, 6 / 59.4 + 2 / 60)),
        ("BE1-81O/U", "15 s", (14.7, 15.3)),
    ],
)
def test_what_the_timer_counts(model, delay, expected_s):
    named = relay(model, {"delay": delay})
    assert named.elements[0].timer_limits_s(named, 59.4) == pytest.approx(expected_s)


def test_values_that_hold_only_for_some_relays():
    at_50 = relay("GE 750", {"pickup": "49 Hz"}, nominal_hz=50)
    assert at_50.elements[0].timer_error_s(at_50, 1) == pytest.approx(0.03)
    totals = [relay("BE1-11m", {"delay": delay}).tolerance.delay_is_total for delay in ("49 ms", "3 cycles")]
    assert totals == [False, True]
    other = relay("P143", {"type": "27", "pickup": "80 V", "delay": "1 s"})
    assert other.elements[0].timer_error_s(other, 1) == pytest.approx(0.01)


def test_a_users_table_wins_but_changes_no_record(tmp_path, monkeypatch):
    recorded = json.loads(relay("SEL-351S").model_dump_json())
    example = re.search("```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1]
    (path := tmp_path / "own.toml").write_text(example + example.replace('"Acme UF-9"', '"SEL-351"'))
    monkeypatch.setenv("HIL_DATA_SHEETS", str(path))
    assert [relay(each).tolerance.frequency_hz for each in ("acme uf9b", "SEL-351S")] == [0.02, 0.02]
    assert Relay.model_validate(recorded).model_dump(mode="json") == recorded
    (path := tmp_path / "bad.toml").write_text(example.replace("cites", "cite"))
    monkeypatch.setenv("HIL_DATA_SHEETS", str(path))
    (tmp_path / "a.csv").write_text("relay,model,pickup,delay\nF1,UF9,59,1 s")
    with pytest.raises(InputError, match=r"bad\.toml: relay 1 source 1: unknown key 'cite'"):
        load_settings(tmp_path / "a.csv")


def test_a_model_below_a_heading_is_told_where_to_go(tmp_path):
    lines = "".join(f'{key} = "{value}"\n' for key, value in STAGE.items())
    (path := tmp_path / "a.toml").write_text(f"nominal_hz = 60\n[[element]]\n{lines}model = 751\n")
    with pytest.raises(InputError, match="move it above the first heading"):
        load_relay(path)
    path.write_text(f"model = 751\nnominal_hz = 60\n[[element]]\n{lines}")
    assert load_relay(path).data_sheet.name == "SEL-751"
    assert load_settings(path, model="P143").relays[0].tolerance.frequency_start_min is None


def test_sheets_and_vendor_files_name_the_model(tmp_path, hil):
    (path := tmp_path / "a.csv").write_text(
        "Feeder,Make,Model,Pickup,Delay (s)\nF1,GE,760,59.3,0.1\nF1,,,59.5,30\nF2,X,old one,59,1\nF3,,,59,1"
    )
    relays = json.loads(hil("settings", path, "--json")[1])["relays"]
    assert [each.get("model") for each in relays] == ["760", "old one", None]
    shown = " ".join(hil("settings", path)[1].split())
    assert "GEK-106293" in shown
    assert "no data sheet is known for the model 'old one'" in shown
    path.write_text("Feeder,Model,Pickup,Delay (s)\nF1,SEL-351,59.3,0.1\nF1,REF615,59.5,30")
    with pytest.raises(InputError, match=r"cell B3 .*'REF615' differs from the 'SEL-351'"):
        load_settings(path)
    (sel,) = load_settings(Path(__file__).parents[1] / "importers/sel_cases/timer-after-81/SET_1.TXT").relays
    assert (sel.model, sel.chain.block_voltage) == ("SEL-351S", "lowest")
