"""Sheets with 27, 59, 81R and 78 stages. The right values are written here."""

import json
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.importers import ChoiceNeeded, load_settings

EXAMPLES = Path(__file__).parents[4] / "examples" / "ufls"
UVLS = ["UV1 27 0.92 pu 8 s", "UV2 27 0.9 pu 3.5 s"]
VOLTS = ["UV1 27 110 V 8 s", "UV2 27 108 V 3.5 s"]
VOLTAGES = ["OV2 59 1.2 pu 0.16 s", "OV1 59 1.1 pu 2 s", "UV1 27 0.7 pu 10 s", "UV2 27 0.45 pu 0.16 s"]
FREQUENCIES = [
    "OF2 81O 62 Hz 0.16 s", "OF1 81O 61.2 Hz 300 s", "UF1 81U 58.5 Hz 300 s", "UF2 81U 56.5 Hz 0.16 s",
]  # fmt: skip
LOSS_OF_MAINS = ["ROCOF 81R 2.5 Hz/s 0.5 s", "VS 78 25 deg"]
SIX = [VOLTAGES[1], VOLTAGES[2], FREQUENCIES[1], FREQUENCIES[2], *LOSS_OF_MAINS]


def stages(imported):
    found = []
    for each in (each for relay in imported.relays for each in relay.enabled_elements):
        written = each.written_settings()
        main = filter(None, (written.pop("pickup"), written.pop("delay", None)))
        found.append(" ".join([each.name, each.type, *main, *written.values()]))
    return sorted(found)


def test_the_examples():
    assert stages(load_settings(EXAMPLES / "uvls.csv")) == UVLS
    assert stages(load_settings(EXAMPLES / "ieee-1547.csv")) == sorted(VOLTAGES + FREQUENCIES + LOSS_OF_MAINS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *(
            (f"Relay,Stage,{header},Delay (s)|B1,1,{first},8|B1,2,{second},3.5", UVLS)
            for header, first, second in (
                ("Pickup (pu)", "0.92", "0.90"),
                ("Pickup", "0.92 p.u.", "90%"),
                ("Voltage setpoint", "0.92", "0.90"),
                ("% of nominal", "92", "90"),
                ("Voltage (% of nominal)", "92", "90"),
                ("Pickup (% Vn)", "92", "90"),
                ("UV pickup (pu)", "0.92", "0.90"),
                ("27 setting (%)", "<92", "<90"),
                ("Undervoltage (pu)", "0.92", "0.90"),
                ("Trip voltage (per unit)", "0.92", "0.90"),
                ("V< (pu)", "0.92", "0.90"),
                ("pickup_pu", "0.92", "0.90"),
            )
        ),
        ("Feeder,Type,Pickup,Time delay|B1,27,0.92,8 s|B1,27,0.90,3.5 s", UVLS),
        ("Feeder;UVLS setpoint (pu);UVLS delay (s)|B1;0,92;8|B1;0,90;3,5|Total;;", UVLS),
        (
            "Feeder,Bus voltage (kV),Pickup (pu),Delay (s),Load (MW)|B1,13.8,0.92,8,52.5|"
            "B1,13.8,0.9,3.5,47.1",
            UVLS,
        ),
        ("Feeder,Type,Pickup,Delay (s)|B1,27.0,0.92,8.0|B1,27.0,0.90,3.5", UVLS),
        (
            "Details,,Values,,|Relay,Function,Setting,Unit,Clearing time (s)|B1,UV1,92,%,8|B1,UV2,0.9,pu,3.5",
            UVLS,
        ),
        ("Relay,Pickup,Delay|,pu,s|B1,0.92,8|,0.90,3.5", UVLS),
        (
            "Relay,Stage 1 pickup (pu),Stage 1 delay (s),Stage 2 pickup (pu),Stage 2 delay (s)|"
            "B1,0.92,8,0.9,3.5",
            UVLS,
        ),
        ("Relay,UV1 (%),UV1 time (s),UV2 (%),UV2 time (s)|B1,92,8,90,3.5", UVLS),
        ("Relay,27-1 pickup,27-1 delay (s),27-2 pickup,27-2 delay (s)|B1,0.92,8,0.9,3.5", UVLS),
        ("Relay,Stage 1,,Stage 2,|,Voltage (pu),Time (s),Voltage (pu),Time (s)|B1,0.92,8,0.9,3.5", UVLS),
        ("Setting,Stage 1,Stage 2|Voltage (pu),0.92,0.90|Delay (s),8,3.5", UVLS),
        ("Relay,Element,Pickup (V),Delay (s)|B1,27,110,8|B1,27,108,3.5", VOLTS),
        ("Relay,Undervoltage pickup (V sec),Delay (s)|B1,110,8|B1,108,3.5", VOLTS),
        ("Undervoltage load shedding|Relay,Pickup (V),Delay (s)|B1,110,8|B1,108,3.5", VOLTS),
        ("Relay,Pickup (V),Delay (s),Nominal voltage (V)|B1,110,8,120|B1,108,3.5,120", VOLTS),
        (
            "Nominal voltage: 67 V|Relay,Voltage (V),Delay (s)|B1,60,8|B1,74,1",
            ["OV1 59 74 V 1 s", "UV1 27 60 V 8 s"],
        ),
        ("Relay,27 pickup (V L-L),Delay (s)|B1,187,8", ["UV1 27 187 V 8 s phase-to-phase"]),
        (
            "Relay,Pickup (pu),Delay (s),Phases,Dropout (pu),Dead bus block (pu),Output|"
            "B1,0.9,8,All,0.945,0.3,K2",
            ["UV1 27 0.9 pu 8 s K2 all 5 % 0.3 pu"],
        ),
        # One row for each function
        (
            "Function,Setting,Clearing time (s)|OV1,1.10 pu,2|UV1,70 %,10|OF1,61.2 Hz,300|UF1,58.5 Hz,300|"
            "ROCOF,2.5 Hz/s,0.5|Vector shift,25°,-",
            SIX,
        ),
        (
            "Element,Pickup,Delay (s)|OV1,1.10,2|UV1,0.70,10|OF1,61.2,300|UF1,58.5,300|ROCOF,2.5,0.5|VS,25,",
            SIX,
        ),
        (
            "ANSI,Setting,Unit,Time,Unit|59-1,110,%,2,s|27-1,0.7,pu,10,s|81O-1,61.2,Hz,5,min|"
            "81U-1,58.5,Hz,300,s|"
            "81R,2.5,Hz/s,500,ms|78,25,deg,,",
            SIX,
        ),
        (
            "Device No.,Description,Trip setting,Max. clearing time (s)|59,Overvoltage,1.1 pu,2|"
            "27,Undervoltage,0.7 pu,10|81O,Overfrequency,61.2 Hz,300|"
            "81R,Rate of change of frequency,2.5 Hz/s,0.5",
            [*SIX[:3], LOSS_OF_MAINS[0]],
        ),
        (
            "Protection,Setting,Time delay|O/V stage 1,>1.1 pu,2 s|U/V,<0.7 pu,10 s|"
            "O/F stage 1,61.2 Hz,300 s|"
            "U/F stage 1,58.5 Hz,300 s|LoM (RoCoF),±2.5 Hz/s,0.5 s|LoM (vector shift),25 degrees,n/a",
            SIX,
        ),
        ("Function,Value,Delay (s)|U>,1.1,2|U>>,1.2,0.16|U<,0.7,10|U<<,0.45,0.16", VOLTAGES),
        (
            "Shall trip function,Voltage (pu),Frequency (Hz),Clearing time (s)|OV1,1.1,,2|UV1,0.7,-,10|"
            "OF1,,61.2,300|UF1,-,58.5,300",
            SIX[:4],
        ),
        (
            "Voltage|Shall trip function,Voltage (p.u. of nominal),Clearing time (s)|OV1,1.1,2|UV1,0.7,10||"
            "Frequency|Shall trip function,Frequency (Hz),Clearing time (s)|OF1,61.2,300|UF1,58.5,300",
            SIX[:4],
        ),
        (
            "Function,Frequency (Hz),Delay (s)|OF1,61.2,300|UF1,58.5,300||"
            "Function,Voltage (pu),Delay (s)|OV1,1.1,2|UV1,0.7,10",
            SIX[:4],
        ),
        (
            "Type,Pickup,Delay (s),Direction|81R,0.5,0.2,falling|81R,+1 Hz/s,0.1,|81R,-2,0.1,|78,OFF,,",
            [
                "ROCOF1 81R 0.5 Hz/s 0.2 s falling",
                "ROCOF2 81R 1 Hz/s 0.1 s rising",
                "ROCOF3 81R 2 Hz/s 0.1 s falling",
            ],
        ),
        # One row for each relay
        (
            "Relay,OV1 (pu),OV1 time (s),UV1 (pu),UV1 time (s),OF1 (Hz),OF1 time (s),UF1 (Hz),UF1 time (s),"
            "ROCOF (Hz/s),ROCOF delay (s),Vector shift (°)|R,1.1,2,0.7,10,61.2,300,58.5,300,2.5,0.5,25",
            SIX,
        ),
        (
            "Site,OV1,,UV1,,OF1,,UF1,,ROCOF,,Vector shift|"
            ",Setting,Clearing time (s),Setting,Clearing time (s),"
            "Setting,Clearing time (s),Setting,Clearing time (s),Setting,Clearing time (s),Setting|"
            "R,1.1,2,0.7,10,61.2,300,58.5,300,2.5,0.5,25",
            SIX,
        ),
        ("Relay,59 pickup (%),59 delay (s),27 pickup (%),27 delay (s)|R,110,2,70,10|S,OFF,,,", SIX[:2]),
        (
            "Relay,UF pickup (Hz),UF delay (s),UVLS pickup (pu),UVLS delay (s)|R,58.5,300,0.7,10",
            [SIX[1], SIX[3]],
        ),
        # One row for each setting
        (
            "Parameter,Value|OV1 voltage (pu),1.1|OV1 clearing time (s),2|UV1 voltage (pu),0.7|"
            "UV1 clearing time (s),10|OF1 frequency (Hz),61.2|OF1 clearing time (s),300|"
            "UF1 frequency (Hz),58.5|UF1 clearing time (s),300",
            SIX[:4],
        ),
        (",OV1,UV1,OF1,UF1|Setting,1.1 pu,0.7 pu,61.2 Hz,58.5 Hz|Clearing time (s),2,10,300,300", SIX[:4]),
    ],
)
def test_what_a_careful_person_reads_without_doubt(text, expected, read):
    imported = read(text)
    assert len(imported.relays) == 1
    assert stages(imported) == sorted(expected)


@pytest.mark.parametrize(
    ("text", "value", "expected"),
    [
        ("Relay,Pickup,Delay (s)|B1,0.92,8|B1,0.90,3.5", "pickup=B (pu)", UVLS),
        ("Relay,Voltage setpoint,Delay (s)|B1,92,8|B1,90,3.5", "pickup=B (%)", UVLS),
        ("Relay,Pickup (V),Delay (s)|B1,110,8|B1,108,3.5", "type=(27)", VOLTS),
        ("Relay,Setting,Time (s),Back on (Hz)|F1,58.5,300,59.9", "pickup=B", [SIX[3]]),
        ("Element,Setting,Delay (s)|UV1,58,10", "pickup=B (%)", ["UV1 27 0.58 pu 10 s"]),
        ("Relay,Type,Pickup,Delay (s)|B1,27,60,8", "pickup=C (V L-N)", ["UV1 27 60 V 8 s"]),
        ("Function,Setting,Delay (s)|UV1,70,10|UF1,58.5,300", "pickup=B (%)", [SIX[3], SIX[1]]),
        ("Relay,Existing (pu),Proposed (pu),Delay (s)|B1,0.8,0.92,8", "pickup=C", UVLS[:1]),
        (
            "Relay,27 pickup (V),Delay (s),VT connection|B1,104,8,Delta",
            "pickup=B (V L-L)",
            ["UV1 27 104 V 8 s phase-to-phase"],
        ),
        ("Relay,Sollwert,Delay (s),UV (pu)|F1,59.1,0.1,0.7", "pickup=B", ["UF1 81U 59.1 Hz 0.1 s 0.7 pu"]),
    ],
)
def test_what_they_would_ask_about_and_the_answer(text, value, expected, read):
    with pytest.raises(ChoiceNeeded) as raised:
        read(text)
    (choice,) = (each for each in raised.value.choices if each.value == value)
    found = stages(read(text, **raised.value.answered(choice, {})))
    assert found == sorted(expected)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("Function,Setting,Delay (s)|UV1,1.1 pu,2", "B2 .*does not suit a 27"),
        ("Function,Setting,Delay (s)|OV1,76 V,2", "B2 .*nominal 120 V .*--nominal-v"),
        ("Function,Setting,Delay (s)|OV1,+14 %,2", "B2 .*does not suit a 59"),
        ("Function,Setting,Delay (s)|UV1,-20 %,2", "B2 .*has a sign"),
        ("Function,Setting,Delay (s)|UV1,12.4 kV,2", "B2"),
        ("Function,Setting,Delay (s)|UV1,58.5 Hz,2", "B2 .*is in Hz"),
        ("Function,Setting (pu),Delay (s)|UV1,0.7,2|UF1,58.5,2", "B3 .*is in pu"),
        ("Function,Setting,Delay (s)|UV1,0.7,2|59N,20 V,1", "A3 .*types that a sheet holds"),
        ("Function,Setting,Delay (s)|UV1,0.7,2|Overvoltage 10-minute mean,1.1,600", "A3"),
        ("Element,Setting,Delay (s)|UV1,0.7,2|Reconnect,0.917 pu,300", "A3 .*27 or a 59"),
        ("Function,ANSI,Setting,Delay (s)|UV1,59,0.7,2", "both 27 and 59"),
        ("Function,Setting,Delay (s)|ROCOF,1 Hz/s,", "C2 .*missing"),
        ("Function,Setting,Delay (s)|UV1,0.7,2|Vector shift,50,", "row 2.*30"),
        ("Relay,Pickup (pu),Delay (s)|B1,90,2", "B2 .*9000 %"),
    ],
)
def test_what_cannot_be_read_is_refused(rows, cause, read):
    with pytest.raises(InputError, match=cause):
        read(rows)


def test_a_lone_undervoltage_column_beside_a_frequency_stays_its_block(read):
    text = "Relay,Pickup (Hz),Delay (s),UV pickup (pu),UV delay (s)|F1,58.5,300,0.7,10"
    imported = read(text)
    assert stages(imported) == ["UF1 81U 58.5 Hz 300 s 0.7 pu"]
    assert [note for note in imported.notes if '"block_below=none"' in note]
    assert [each.type for each in read(text, columns={"block_below": "none"}).relays[0].elements] == [
        "81U",
        "27",
    ]


def test_what_is_assumed_or_passed_over_is_said(read):
    text = "Relay,Pickup (pu),Clearing time (s),Load (%),Restore (pu)|B1,0.9,8,5,0.95"
    notes = " ".join(read(text).notes)
    for said in (
        "taken as 60 Hz; --nominal-hz",
        "taken as 27 stages",
        "have no load",
        "'Restore (pu)'",
        "clearing",
    ):
        assert said in notes
    assert read(f"UVLS for the 50 Hz system|{text}").relays[0].nominal_hz == 50


def test_the_command_gives_each_pickup_with_its_unit(hil):
    (relay,) = json.loads(hil("settings", EXAMPLES / "ieee-1547.csv", "--json")[1])["relays"]
    found = {each["name"]: each for each in relay["elements"]}
    assert (found["UV1"]["pickup_pu"], found["UV1"]["pickup_v"], found["UV1"]["delay_s"]) == (0.7, 84, 10)
    assert (found["ROCOF"]["pickup_hz_per_s"], found["VS"]["pickup_deg"]) == (2.5, 25)


@pytest.mark.parametrize(
    "sheet",
    [
        "Stage,Frequency (pu),Delay (s)|1,0.985,0.1|2,0.975,0.1",
        "Stage,Frequency,Delay (s)|1,98.5 %,0.1",
        "Stage,f (p.u.),t (s)|1,1.02,0.1",
        "Stufe;Frequenz (pu);Zeit (s)|1;0,98;0,1",
        "UFLS settings|Stage,Pickup (pu),Delay (s)|1,0.985,0.1",
    ],
)
def test_a_frequency_in_per_unit_is_not_read_as_a_voltage(read, sheet):
    with pytest.raises(InputError, match="give it in hertz"):
        read(sheet)


@pytest.mark.parametrize(
    "sheet",
    [
        "UFLS settings|Stage,Voltage setpoint (pu),Delay (s)|1,0.92,8|2,0.9,3.5",
        "UFLS settings|Stage,Type,Pickup (pu),Delay (s)|1,27,0.92,8|2,27,0.9,3.5",
    ],
)
def test_a_voltage_may_stand_under_a_title_that_speaks_of_frequency(read, sheet):
    assert stages(read(sheet)) == UVLS


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Time (s),Frequency (Hz)", lambda n: f"{n / 10},{59.99 - n / 100:.2f}"),
        ("Time (s),Frequency (pu)", lambda n: f"{n / 10},{1 - n / 1000:.3f}"),
        ("f [Hz];t [ms]", lambda n: f"{60 - n / 100:.2f};{20 * n}".replace(".", ",")),
    ],
)
def test_a_log_of_frequency_is_not_read_as_stages(read, header, line):
    with pytest.raises(InputError, match="seems to be a recording"):
        read("|".join([header, *map(line, range(30))]))


def test_many_unnamed_stages_with_like_delays_are_still_stages(read):
    sheet = "|".join(["Frequency (Hz),Time (s)", *(f"{59.5 - n / 20:.2f},0.1" for n in range(30))])
    assert len(stages(read(sheet))) == 30
