"""Elements followed through the equations of settings files."""

from pathlib import Path

import pytest

from hil.errors import InputError
from hil.importers import load_settings
from tests.hil.importers.test_sel import elements, left_out, write

CASES = Path(__file__).with_name("sel_cases")
GROUPS = {
    "351S": "VNOM=67|E81=2|81D1P=59.1|81D1D=10|81D2P=58|81D2D=4|ESV=3|SV1PU=30|SV1DO=0|SV2PU=200|SV2DO=0"
    "|SV3PU=0|SV3DO=90|SV4PU=7|EVOLT=Y|27P1P=50|E50P=1|50P1P=9|67P1D=3|E51P=1|51P1P=6|51P1C=U3|51P1TD=3",
    "751": "VNOM=120|81D1TP=59.1|81D1TD=0.25|81D2TP=58|81D2TD=1|81D3TP=OFF|SV01PU=2|SV01DO=0|SV02PU=0.5"
    "|27P1P=50|27P1D=1.5|50P1P=9|50P1D=0.1|51P1P=6|51P1C=U3|51P1TD=3",
}


def followed(folder, model, logic, name="81D1"):
    write(folder, "L1", model, logic if "OUT101=" in logic else f"{logic}|OUT101=TRIP")
    return elements(load_settings(write(folder, "1", model, GROUPS[model]))).get(name)


def delays(imported):
    return {
        each.name: (str(each.delay), each.logic_delay.value) for each in imported.relays[0].enabled_elements
    }


@pytest.mark.parametrize(
    ("case", "right"),
    [
        (
            "timer-after-81",
            {"81D1": ("1200 cycles", 300), "81D2": ("45 cycles", 33), "81D3": ("20 cycles", 0)},
        ),
        ("timer-after-81-751", {"81D1": ("5.5 s", 3.5)}),
        ("voltage-timers", {"27P1": ("90 cycles", 90), "59P1": ("48 cycles", 48)}),
        ("ored81t", {"81D1": ("0.2 s", 0), "81D2": ("0.3 s", 0)}),
        ("active-group", {"81D1": ("24 cycles", 0)}),
    ],
)
def test_whole_files(case, right):
    imported = load_settings(min((CASES / case).iterdir()))
    assert delays(imported) == right
    assert not any(each.unfollowed_logic or each.output for each in imported.relays[0].elements)
    assert not left_out(imported)
    assert [note[:4] for note in imported.notes if "no output" in note] == ["27P2"] * ("27P1" in right)


def test_undervoltage_beside_frequency_keeps_its_timers_and_its_condition():
    imported = load_settings(CASES / "undervoltage-beside-81" / "SET_1.TXT")
    assert [delay for delay, _ in delays(imported).values()] == [f"{n} cycles" for n in (14, 30, 150, 8)]
    assert [each.unfollowed_logic for each in imported.relays[0].elements] == [
        None, None, "SV1 = (27A1+27B1+27C1)*52A", "SV2 = (27A2+27B2+27C2)*52A",
    ]  # fmt: skip


def test_a_stage_that_its_torque_control_switches_off_cannot_pass():
    imported = load_settings(CASES / "torque-control-off" / "SET_1.TXT")
    assert imported.relays[0].elements[0].unfollowed_logic == "81D1TC := 0"
    assert "81D1 can never operate" in imported.notes[0]


@pytest.mark.parametrize(
    ("model", "logic", "delay", "output"),
    [
        ("351S", "TR=SV2T|SV2=SV1T|SV1=81D1T", "240 cycles", None),
        ("351S", "TR=SV1T|SV1=SV2T|SV2=81D1T", "240 cycles", None),
        ("351S", "TR=SV2T+SV1T+IN105*IN106|SV2=81D1T|SV1=81D1T+81D2T", "40 cycles", None),
        ("351S", "TR=SV1T*SV2T|SV1=81D1T|SV2=81D1", "200 cycles", None),
        ("351S", "TR=SV1T*81D1T|SV1=81D1", "30 cycles", None),
        ("351S", "TR=81D1", "0 cycles", None),
        ("351S", "TR=SV1T|SV1=(81D1T+SV1)*!TRGTR", "40 cycles", None),
        ("351S", "TR=SV1T|SV1=81D1T+SV1*!IN101", "40 cycles", None),
        ("351S", "TR=LT3|SET3=SV1T|RST3=TRGTR+/IN102|SV1=81D1T", "40 cycles", None),
        ("351S", "TR=/81D1T", "10 cycles", None),
        ("351S", "TR=SV1T|SV1=SV3T|SV3=/81D1T", "40 cycles", None),
        ("351S", "TR=81D1T*!SV3T|SV3=!81D1T", "100 cycles", None),
        ("351S", "TR=!(!81D1T+27B81)*SG1*!81D3T", "10 cycles", None),
        ("351S", "TR=81D1T*52A|52A=1", "10 cycles", None),
        ("351S", "TR=81D1T+81D1T*IN101+SV4T|SV4=81D1", "10 cycles", None),
        ("351S", "TR=0|TRQUAL=LV1|LV1=81D1T", "10 cycles", None),
        ("351S", "TR=81D1T|OUT105=81D1|OUT107=SV1T|SV1=TRIP", "10 cycles", None),
        ("351S", "TR=81D1T|OUT101=SV1T|SV1=TRIP", "40 cycles", None),
        ("351S", "TR=81D2T|OUT103=SV1T|SV1=81D1T|OUT102=81D1", "40 cycles", "OUT103"),
        ("351S", "TR=81D2T|OUT102=81D1T|OUT104=IN101*!81D1T", "10 cycles", "OUT102"),
        ("751", "TR=SV01T OR 50P1T|SV01=ORED81T AND FREQTRK", "2.25 s", None),
        ("751", "TR=sv02t # NOT 81D1T|SV02=SV01T|SV01=81D1T|81D1TC=NOT SV03|SV03=NA", "2.75 s", None),
        ("751", "TR=REMTRIP|REMTRIP=R_TRIG 81D1T", "0.25 s", None),
        ("751", "TR=F_TRIG SV02|SV02=NOT 81D1T", "0.25 s", None),
    ],
)
def test_logic_that_is_followed(model, logic, delay, output, tmp_path):
    stage = followed(tmp_path, model, logic)
    assert (stage["delay"], stage.get("output"), stage.get("unfollowed_logic")) == (delay, output, None)


@pytest.mark.parametrize(
    ("model", "logic", "quoted"),
    [
        ("351S", "TR=OC+SV1T|SV1=81D1T*IN101", "SV1 = 81D1T*IN101"),
        ("351S", "TR=SV1T+81D1T*LT2|SV1=81D1T", "TR = SV1T+81D1T*LT2"),
        ("351S", "TR=81D1T*!81D2T", "TR = 81D1T*!81D2T"),
        ("351S", "TR=81D1T*!3P27", "TR = 81D1T*!3P27"),
        ("351S", "TR=81D1T*52A|52A=IN101", "TR = 81D1T*52A"),
        ("351S", "TR=81D1T|OUT101=TRIP*!IN104", "OUT101 = TRIP*!IN104"),
        ("351S", "TR=81D1T|OUT101=0", "no output holds TRIP"),
        ("351S", "TR=LT1|SET1=81D1T|RST1=IN103", "RST1 = IN103"),
        ("351S", "TR=81D1T+1", "TR = 81D1T+1"),
        ("351S", "TR=81D1T*0", "TR = 81D1T*0"),
        ("351S", "TR=\\81D1T", "TR = \\81D1T"),
        ("351S", "TR=81D1T*!81D1", "TR = 81D1T*!81D1"),
        ("351S", "TR=SV4T|SV4=81D1T", "TR = SV4T; ESV = 3"),
        ("351S", "TR=SV1T|SV1=81D1T*!SV1", "SV1 = 81D1T*!SV1"),
        ("351S", "TR=81D2T|OUT102=!81D1T", "OUT102 = !81D1T"),
        ("351S", "TR=81D2T|TMB1A=81D1T", "TMB1A = 81D1T"),
        ("351S", "TR=(81D1T+", "TR = (81D1T+"),
        ("751", "TR=81D1T|81D1TC=NOT IN102", "81D1TC := NOT IN102"),
        ("751", "TR=81D1T|81D1TC=SV01T|SV01=0", "81D1TC := SV01T"),
        ("751", "TR=81D1T AND VA_MAG > 5000.0", "VA_MAG > 5000.0"),
        ("751", "TR=SC01QU|SC01CU=81D1T|SC01PV=3", "SC01CU := 81D1T"),
        ("751", "TR=SV07T|SV07=81D1T", "no time in SV07PU"),
        ("751", "TR=SV09T", "TR := SV09T"),
    ],
)
def test_logic_that_is_quoted(model, logic, quoted, tmp_path):
    assert quoted in followed(tmp_path, model, logic)["unfollowed_logic"]


@pytest.mark.parametrize(
    ("model", "logic", "name", "right"),
    [
        ("351S", "TR=SV1T|SV1=3P27", "27P1", {"delay": "30 cycles", "phases": "all"}),
        ("351S", "TR=27A1*27B1*27C1", "27P1", {"delay": "0 cycles", "phases": "all"}),
        ("351S", "TR=SV1T|SV1=27A1", "27P1", {"unfollowed_logic": "SV1 = 27A1"}),
        ("351S", "TR=27A1*27B1+27B1*27C1", "27P1", {"unfollowed_logic": "TR = 27A1*27B1+27B1*27C1"}),
        ("351S", "TR=50P1+51P1T", "50P1", {"delay": "0 cycles", "enabled": None}),
        ("351S", "TR=SV1T|SV1=67P1T", "50P1", {"delay": "33 cycles", "logic_delay": "30 cycles"}),
        ("351S", "TR=67P1T|67P1TC=0", "50P1", {"enabled": False}),
        ("351S", "TR=SV1T|SV1=51P1T", "51P1", {"adder": "0.5 s", "enabled": None}),
        ("351S", "TR=51P1T|OUT104=51P1", "51P1", {"adder": None, "output": None}),
        ("351S", "TR=81D1T", "51P1", {"enabled": False}),
        ("751", "TR=SV01T|SV01=27P1T", "27P1", {"delay": "3.5 s", "logic_delay": "2 s", "phases": None}),
        ("751", "TR=SV01T|SV01=27P1", "27P1", {"delay": "2 s"}),
        ("751", "TR=27P1T AND NOT LOP", "27P1", {"unfollowed_logic": "TR := 27P1T AND NOT LOP"}),
        ("751", "TR=ORED50T OR ORED51T", "50P1", {"delay": "0.1 s", "enabled": None}),
        ("751", "TR=ORED50T OR ORED51T", "51P1", {"enabled": None}),
    ],
)
def test_other_elements(model, logic, name, right, tmp_path):
    element = followed(tmp_path, model, logic, name)
    assert {key: element.get(key) for key in right} == right


def test_an_inverse_time_element_that_trips_on_pickup_is_left_out(tmp_path):
    assert followed(tmp_path, "351S", "TR=SV1T|SV1=51P1", "51P1") is None


def test_logic_past_the_limits_is_quoted_or_refused(tmp_path):
    wide = "TR=" + "+".join(f"81D1T*IN{n}" for n in range(101, 112))
    assert followed(tmp_path, "351S", wide)["unfollowed_logic"].startswith("TR = 81D1T*IN101")
    with pytest.raises(InputError, match="limit of 50,000 characters"):
        followed(tmp_path, "351S", "|".join(f"OUT{n}={'IN101+' * 100}0" for n in range(200, 300)))


def three_groups(folder, *selections):
    text = "[INFO]\nRELAYTYPE=0351S\n[G]\nNFREQ,60\n"
    for n, selection in enumerate(selections, 1):
        text += f"[{n}]\nE81,1\n81D1P,59.{n}\n81D1D,6\n[L{n}]\nTR,81D1T\n"
        text += "".join(f'SS{m},"{each}"\n' for m, each in enumerate(selection.split(), 1))
    (folder / "SET_ALL.TXT").write_text(text)
    return folder / "SET_ALL.TXT"


@pytest.mark.parametrize(
    ("selections", "pickup_hz", "sure"),
    [
        (["0 0 1"] * 3, 59.3, True),
        (["0 1 0", "0 0 1", "0 0 0"], 59.3, True),
        (["0 1 0", "1 1 IN101", "0 !0 0"], 59.2, True),
        (["0 0 0"] * 3, 59.1, False),
        (["1 0 0", "0 1 0", "0 0 1"], 59.1, False),
        (["IN101 !IN101 0"] * 3, 59.1, False),
        (["0 1 0", "1 0 0", "1 0 0"], 59.1, False),
    ],
)
def test_the_active_group(selections, pickup_hz, sure, tmp_path):
    imported = load_settings(three_groups(tmp_path, *selections))
    assert imported.relays[0].elements[0].pickup_hz == pickup_hz
    assert any("cannot tell which group" in note for note in imported.notes) != sure


def test_a_group_that_is_not_the_active_one(tmp_path):
    imported = load_settings(three_groups(tmp_path, "0 1", "0 1"), group=1)
    assert imported.notes[0] == "group 1 is not the active one: SS2 selects group 2"
    with pytest.raises(InputError, match=r"no setting group 3, which SS3 selects.*--group"):
        load_settings(three_groups(tmp_path, "0 0 1", "0 0 1"))


@pytest.mark.parametrize(("enable", "delay"), [("E2", "0.66 s"), ("2", "42 cycles")])
def test_a_651r_counts_its_levels_in_either_unit(enable, delay, tmp_path):
    group = (
        f"VNOM=120|E81={enable}|27B81P=60|81D1P=59|81D1E=0.16|81D1D=12|81D2P=OFF|81D3P=58|TR3P=SV02T OR SV03T"
    )
    group += "|EVOLT=VY|27YP1P=90|27ZP1P=80|E51P1=N|51P1JP=1"
    logic = "SV02PU=30|SV02=81D1T|SV03PU=120|SV03=27YA1 OR 27YB1 OR 27YC1|RCTR1=TRIP3P"
    write(tmp_path, "L1", "SEL-651R-2", logic)
    imported = load_settings(write(tmp_path, "1", "SEL-651R-2", group))
    assert {name: each["delay"] for name, each in elements(imported).items()} == {
        "81D1": delay, "27YP1": "120 cycles",
    }  # fmt: skip
    assert not left_out(imported)


def test_a_700g_is_read_on_the_side_that_has_levels(tmp_path):
    group = "VNOM_X=4.16|PTRX=35|VNOM_Y=13.20|PTRY=110|E81X=N|81X1TP=57|E81Y=1|81Y1TP=58.5|81Y1TD=2|81Y2TP=58"
    group += "|27PPY1P=93.5|27PPY1D=0.5|27PPX1P=90|27PPX1D=1|50LXP=0.25|TRX=0|TRY=SV01T OR 27PPY1T"
    write(tmp_path, "L1", "SEL-700G", "SV01PU=1.5|SV01=81Y1T|OUT101=TRIPX|OUT102=TRIPY")
    imported = load_settings(write(tmp_path, "1", "SEL-700G", group))
    assert elements(imported) == {
        "81Y1": {"type": "81U", "pickup": "58.5 Hz", "delay": "3.5 s", "logic_delay": "1.5 s"},
        "27PPY1": {"type": "27", "pickup": "93.5 V", "delay": "0.5 s", "voltage": "phase-to-phase"},
    }
    assert (imported.relays[0].nominal_v, left_out(imported)) == (69.28, ["27PPX1P"])


def test_the_settings_in_a_real_651ra_event_file(shared_data):
    imported = load_settings(shared_data / "cev" / "sel651ra_event_13470.cev")
    found = elements(imported)
    assert [(found[f"81D{n}"]["pickup"], found[f"81D{n}"]["delay"]) for n in (1, 2, 3, 4)] == [
        ("56.5 Hz", "0.16 s"), ("58.5 Hz", "300 s"), ("61.2 Hz", "300 s"), ("62 Hz", "0.16 s"),
    ]  # fmt: skip
    assert (found["27YP2"]["pickup"], found["27YP2"]["delay"]) == ("139.72 V", "120 cycles")
    # These levels only keep the recloser from closing.
    assert [name for name in found if "unfollowed_logic" in found[name]] == ["81D5", "81D6"]
    assert [name for name in found if "enabled" in found[name]] == ["27YP3", "59YP3"]


def test_an_event_file_with_no_settings_is_refused(tmp_path):
    (tmp_path / "event.cev").write_text('"FID","0143"\n"FID=SEL-351S-7-R518","0000"\n')
    with pytest.raises(InputError, match="holds no settings"):
        load_settings(tmp_path / "event.cev")


def test_an_import_states_no_default_as_an_approved_setting(tmp_path):
    write(tmp_path, "L1", "751", "TR=27P1T OR 51P1T|OUT101=TRIP")
    imported = load_settings(write(tmp_path, "1", "751", GROUPS["751"] + "|51P1RS=N|51P1CT=0.00"))
    stated = {each.name: each.model_fields_set for each in imported.relays[0].elements}
    assert stated["27P1"] == {"name", "type", "pickup", "delay"}
    assert stated["51P1"] == {"name", "type", "pickup", "curve", "time_dial"}
