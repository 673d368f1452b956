"""Export and judge. Another project's COMTRADE reader and a simulated relay stand in for the test set."""

import csv
import json
import random
import shutil
from pathlib import Path

import comtrade
import numpy as np
import pytest

from benchmarks.ufls import stage_relay
from benchmarks.verdicts import drawn_relay
from hil.acceptance import acceptance_job
from hil.by_file import export_shots, judge_results
from hil.by_file.manifest import Manifest
from hil.clock import VirtualClock
from hil.demo import example_program
from hil.errors import InputError
from hil.relay import Relay
from hil.tomlfile import validate
from instruments.sim.relay import SimulatedRelay
from profiles.recordings import write_comtrade
from profiles.waveform import Waveform
from tests.hil.playback import fill, load, play, read_independently, read_quickly, sheet_rows

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    export_shots(acceptance_job([stage_relay()]), folder)
    return folder, list(load(folder, read_independently))


@pytest.fixture(scope="module")
def sound(export):
    return play(export[1], {"F1": stage_relay()})


def test_eight_stages_take_under_67_mb_and_a_quick_and_a_slow_one_pass(tmp_path):
    relays = example_program()
    export_shots(acceptance_job(relays), tmp_path)
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.*")) <= 67e6
    assert (tmp_path / "export.json").stat().st_size <= 25_000 * len(relays)
    chosen = {relay.name: relay for relay in (relays[0], relays[5])}
    rows = [row for row in sheet_rows(tmp_path) if row["relay"] in chosen]
    shots = ((row, read_quickly(tmp_path / "shots" / row["file"])) for row in rows)
    fill(tmp_path / "results.csv", play(shots, chosen))
    record = judge_results(tmp_path)
    assert [record.relays[name].verdict for name in chosen] == ["pass"] * 2
    assert record.verdict == "inconclusive"
    assert all(check.uncertainty <= 0.0015 for check in record.checks if check.quantity == "pickup_hz")
    shutil.rmtree(tmp_path / "shots")


def in_turn(shots, **flaws):
    """Each shot's edges, on one relay that remembers the shots before."""
    clock = VirtualClock()
    relay = SimulatedRelay(stage_relay(), clock, seed=3, **flaws)
    for row, waveform in shots:
        zero_s = clock.now_s()
        relay.apply(waveform, zero_s)
        clock.sleep(waveform.duration_s)
        edges_s = [each - zero_s for each in relay.contact_edges_s(until_s=clock.now_s())]
        yield int(row["shot"]), waveform.duration_s, edges_s
        clock.sleep(20)


def judged_by_sheet(export, folder, **flaws):
    times = {
        shot: next((each for each in edges_s[::2] if each > 0.5), None)
        for shot, _, edges_s in in_turn(export[1], **flaws)
    }
    return judge_results(export[0], sheet=fill(folder / "r.csv", times))


def judged_by_traces(export, folder, **flaws):
    for shot, duration_s, edges_s in in_turn(export[1], **flaws):
        time_s = np.arange(0, duration_s, 0.001)
        digital = {"TRIP": np.searchsorted(edges_s, time_s) % 2}
        silence = Waveform(1000, {"va": 0 * time_s})
        write_comtrade(folder / f"{shot}.cfg", silence, nominal_hz=60, name="", digital=digital, binary=True)
    return judge_results(export[0], traces=folder)


@pytest.mark.parametrize(
    ("defect", "check"),
    [
        ("slow-contact", "operate time on a step"),
        ("misses-first-trip", "operate time on a step"),
        ("late-one-in-five", "operate time on a step"),
        ("trips-at-nominal", "no trip at normal frequency"),
        ("hidden-slow-stage", "no trip at normal frequency"),
        ("timer-no-reset", "no trip on a dip shorter than the delay"),
        ("slow-block", "blocked as voltage and frequency fall together"),
    ],
)
def test_a_sheet_shows_these_defects(export, tmp_path, defect, check):
    record = judged_by_sheet(export, tmp_path, defects=[defect])
    assert check in [each.name for each in record.checks if each.verdict == "fail"]


def test_a_short_delay_does_not_pass(export, tmp_path):
    """It may be inconclusive: with no log, it looks like a delay that includes the measuring time."""
    record = judged_by_sheet(export, tmp_path, defects=["short-delay"])
    assert any(each.verdict != "pass" and "too short" in each.cause for each in record.checks)


@pytest.mark.parametrize(
    ("defect", "check"), [("chatter", "contact does not chatter"), ("short-pulse", "contact stays closed")]
)
def test_traces_show_what_a_sheet_says_it_cannot(export, tmp_path, defect, check):
    by_sheet = judged_by_sheet(export, tmp_path, defects=[defect])
    assert (by_sheet.verdict, "pulse, chatter" in " ".join(by_sheet.not_tested)) == ("pass", True)
    by_traces = judged_by_traces(export, tmp_path, defects=[defect])
    assert check in [each.name for each in by_traces.checks if each.verdict == "fail"]
    assert "pulse, chatter" not in " ".join(by_traces.not_tested)


@pytest.mark.parametrize(
    ("habits", "verdict"), [(["start-up-block", "bounce", "pulse"], "pass"), (["shared-27"], "inconclusive")]
)
def test_harmless_habits_do_not_fail(export, tmp_path, habits, verdict):
    assert judged_by_traces(export, tmp_path, habits=habits).verdict == verdict


@pytest.mark.parametrize(
    ("actual", "verdict", "cause"),
    [
        (stage_relay(59.13), "fail", "above its setting"),
        (stage_relay(59.07), "fail", "below its setting"),
        (stage_relay(delay="6 s"), "fail", "entered as 6 s"),
        (stage_relay(block_below=None), "fail", "block is off"),
        (stage_relay(enabled=False), "inconclusive", "wiring"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faulty_relays(export, tmp_path, actual, verdict, cause):
    folder, shots = export
    record = judge_results(folder, sheet=fill(tmp_path / "r.csv", play(shots, {"F1": actual})))
    assert record.verdict == verdict
    assert any(cause in check.cause for check in record.checks)


def test_sheet_saved_by_a_european_spreadsheet(export, sound, tmp_path, hil):
    folder = export[0]
    sheet = fill(tmp_path / "r.csv", sound, ";", ",", "utf-16")
    status, out, _ = hil("judge", folder, "--sheet", sheet, "--out", tmp_path / "run", "--simulated")
    assert (status, "SIMULATED" in out) == (0, True)


def test_a_blank_result_is_not_a_hold(export, sound, tmp_path):
    folder = export[0]
    trips = {shot: t for shot, t in sound.items() if t}
    record = judge_results(folder, sheet=fill(tmp_path / "r.csv", trips))
    assert record.verdict == "inconclusive"
    held = [each.test for each in record.checks if each.verdict == "pass" and each.high == 0]
    assert held == ["no-other-level"], "its file has a result: the approved stage trips later in it"


@pytest.mark.parametrize("name", ["collapse", "long dip 2", "far step", "step 4"])
def test_no_shot_can_be_left_blank_and_still_pass(export, sound, tmp_path, name):
    blank = next(int(row["shot"]) for row, _ in export[1] if row["test"].startswith(name))
    sheet = fill(tmp_path / "r.csv", {shot: time_s for shot, time_s in sound.items() if shot != blank})
    record = judge_results(export[0], sheet=sheet)
    assert record.verdict == "inconclusive"
    assert f"No result was given for shot {blank}." in [check.cause for check in record.checks]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,1153", "cell B2: 1153 lies outside the file"),
        ("1,0", "cell B2: 0 lies outside"),
        ("1,ok", "cell B2: 'ok' is not a time"),
        ("1,6 cycles", "is not a time"),
        ("99,1.1", "cell A2: '99' is not a shot"),
        ("1,1.1\n1,1.2", "cell A3: shot 1 has two results"),
        ("1,", "no results yet"),
    ],
)
def test_bad_sheets(export, tmp_path, rows, cause):
    (sheet := tmp_path / "r.csv").write_text(f"shot,trip_s\n{rows}\n", encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        judge_results(export[0], sheet=sheet)


def test_contact_traces(export, sound, tmp_path):
    folder, shots = export
    times = sound

    def record_trace(shot, length_s):
        time_s = np.arange(0, 0.2 + length_s, 0.001)
        digital = {"GO": time_s >= 0.2, "TRIP": time_s >= 0.2 + (times[shot] or np.inf)}
        silence = Waveform(1000, {"va": 0 * time_s})
        write_comtrade(tmp_path / f"{shot} bay.cfg", silence, nominal_hz=60, name="trace", digital=digital)

    for row, waveform in shots:
        record_trace(int(row["shot"]), waveform.duration_s)
    record = judge_results(folder, traces=tmp_path, contact="trip", start="go")
    assert record.verdict == "pass"
    first = record.relays["F1"].shots[0].observation.contact
    assert first.low <= times[1] <= first.high
    with pytest.raises(InputError, match="--contact"):
        judge_results(folder, traces=tmp_path)
    record_trace(next(shot for shot, time_s in times.items() if time_s is None), 1.0)
    with pytest.raises(InputError, match="ends before the shot does"):
        judge_results(folder, traces=tmp_path, contact="trip", start="go")


def test_export_never_overwrites_results(export):
    with pytest.raises(InputError, match="already holds an export"):
        export_shots(acceptance_job([stage_relay()]), export[0])


@pytest.fixture(scope="module")
def other(tmp_path_factory):
    """The same name and delay as `export`, so that its times fit, but another pickup."""
    folder = tmp_path_factory.mktemp("other")
    export_shots(acceptance_job([stage_relay(58.7)]), folder)
    return folder


def resaved(folder, path, columns=None, **changes):
    """The exported sheet, with no trip in every shot, and without its comments."""
    rows = [row | {"trip_s": "no trip"} | changes for row in sheet_rows(folder)]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns or list(rows[0]), extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"relay": "F2"}, "cell C2: is F2, but the relay of shot 1 is F1"),
        ({"stage": "UF2"}, "the stage of shot"),
        ({"file": "0002.cfg"}, "the file of shot 1 is 0001.cfg"),
        ({"length_s": "0.52"}, "the length_s of shot 1"),
    ],
)
def test_rows_of_another_relay_are_refused(export, tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        judge_results(export[0], sheet=resaved(export[0], tmp_path / "r.csv", **changes))


def test_results_of_another_export_are_refused(export, other, tmp_path):
    with pytest.raises(InputError, match=r"cell E2: is marked export \w{6}, but"):
        judge_results(export[0], sheet=resaved(other, tmp_path / "r.csv"))
    with pytest.raises(InputError, match="lies in the folder of the export"):
        judge_results(export[0], sheet=resaved(other, other / "bare.csv", ["shot", "trip_s"]))
    own = resaved(export[0], other / "own.csv", relay=" f1", length_s="")
    assert judge_results(export[0], sheet=own).verdict == "inconclusive"


def test_traces_of_another_export_are_refused(export, tmp_path):
    def judge_trace(folder, name):
        played = read_independently(folder / "shots" / "0001.cfg")
        digital = {"TRIP": np.zeros(played.sample_count)}
        write_comtrade(tmp_path / "0001.cfg", played, nominal_hz=60, name=name, digital=digital)
        return judge_results(export[0], traces=tmp_path)

    assert judge_trace(export[0], "recorder").shot_count == 1
    with pytest.raises(InputError, match="is marked export 00ff00"):
        judge_trace(export[0], "shot 0001 export 00ff00")
    played = read_independently(export[0] / "shots" / "0001.cfg")
    slower = Waveform(played.rate_hz * 0.998, played.channels)
    write_comtrade(
        tmp_path / "0001.cfg", slower, nominal_hz=60, name="", digital={"T": 0 * slower.channels["va"]}
    )
    with pytest.raises(InputError, match=r"frequency is 0\.12 Hz from that of shot 1"):
        judge_results(export[0], traces=tmp_path)


def test_shots_that_are_not_the_procedures_are_refused(export, tmp_path):
    manifest = json.loads((export[0] / "export.json").read_bytes())
    for change, cause in (({"shots": manifest["shots"][1:]}, "shots are not those"), ({"plan": 99}, "newer")):
        (tmp_path / "export.json").write_text(json.dumps(manifest | change), encoding="utf-8")
        with pytest.raises(InputError, match=cause):
            judge_results(tmp_path)


def refuse(*_arguments, **_keywords):
    raise AssertionError("judging must not come here")


@pytest.fixture
def no_planner(monkeypatch):
    monkeypatch.setattr("hil.engine.executor.Executor.__init__", refuse)
    monkeypatch.setattr("hil.acceptance.procedure.test_stages", refuse)
    monkeypatch.setattr("hil.methods.stage.Stage.as_set", refuse)
    monkeypatch.setattr("hil.methods.limits.TimeLimits.on_stage", refuse)


def test_judging_needs_no_planner_and_no_reference_model(export, sound, tmp_path, monkeypatch, no_planner):
    monkeypatch.setattr("hil.by_file.judge.upgraded", refuse)
    monkeypatch.setattr("hil.engine.expectation.expect", refuse)
    assert judge_results(export[0], sheet=fill(tmp_path / "r.csv", sound)).verdict == "pass"
    late = {shot: time_s and time_s + 0.1 for shot, time_s in sound.items()}
    assert judge_results(export[0], sheet=fill(tmp_path / "r.csv", late)).verdict == "fail"


@pytest.mark.parametrize(
    "sheet", ["format-1/export-one-stage/results.csv", "method-2/exports/one-stage/sound.csv"]
)
def test_a_released_export_needs_none_of_todays_planning(sheet, no_planner):
    assert judge_results((STORED / sheet).parent, sheet=STORED / sheet).verdict == "pass"


@pytest.fixture
def no_waveforms(monkeypatch):
    monkeypatch.setattr("hil.by_file.export.write_comtrade", lambda *_arguments, **_keywords: None)


@pytest.mark.parametrize("seed", [2, 9, 13])
def test_every_exported_shot_is_cited_by_a_criterion(tmp_path, no_waveforms, seed):
    export_shots(acceptance_job([drawn_relay(random.Random(seed))], repeats=2), tmp_path)
    manifest = Manifest.read(tmp_path)
    criteria = manifest.relays["F1"].criteria
    cited = {window.shot for each in criteria for window in (*each.windows, each.control) if window}
    assert cited == {int(row["shot"]) for row in sheet_rows(tmp_path)} != set()


def test_an_element_on_another_output_does_not_change_the_tests(tmp_path, no_waveforms):
    stage = {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": "6 cycles", "block_below": "0.67 pu"}
    other = {"name": "UV", "type": "27", "pickup": "0.8 pu", "delay": "0.05 s", "output": "OUT2"}
    plans = []
    for name, elements in (("alone", [stage]), ("beside", [stage, other])):
        relay = validate(Relay, {"name": "F1", "nominal_hz": 60, "element": elements}, "test relay")
        export_shots(acceptance_job([relay], repeats=1), tmp_path / name)
        plans.append(Manifest.read(tmp_path / name).relays["F1"].criteria)
    assert plans[0] == plans[1]


def test_a_failure_at_normal_frequency_names_the_frequencies(export, sound, tmp_path):
    shot = next(int(row["shot"]) for row, _ in export[1] if row["test"].startswith("normal frequency"))
    record = judge_results(export[0], sheet=fill(tmp_path / "r.csv", sound | {shot: 10.0}))
    assert ["60 to 60.2" in each.cause for each in record.checks if each.verdict == "fail"] == [True]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"59.1 Hz"', '"58.7 Hz"', "has been changed"),
        ('"longest_s":0.', '"longest_s":9.', "has been changed"),
        ('"test":"blocked"', '"test":"block"', "has been changed"),
        ('"shot":2,', '"shot":200,', "has been changed"),
        ('"checksum"', '"sum"', "has been changed"),
        ('"plan":3', '"plan":0', "has been changed"),
        ('"plan":3', '"plan":2', "shots are not those"),
        ('"plan":3,', "", "shots are not those"),
        ('"plan":3', '"plan":4', "newer relay-hil"),
        ('"kind":"hold"', '"kind":"held"', "is damaged"),
        ('"shots":[', '"shots":', "is damaged"),
        ("{", "[" * 100_000, "is damaged"),
    ],
    ids=lambda value: value[:20],
)
def test_an_edited_export_gets_a_clear_error(export, tmp_path, hil, old, new, cause):
    text = (export[0] / "export.json").read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "export.json").write_text(text.replace(old, new, 1), encoding="utf-8")
    status, _, error = hil("judge", tmp_path, "--out", tmp_path / "run")
    assert (status, cause in error, "export.json" in error) == (2, True, True), error


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_export_that_an_editor_only_saved_again_is_judged(export, sound, tmp_path, encoding):
    manifest = json.loads((export[0] / "export.json").read_bytes())
    text = json.dumps(manifest, indent=2, sort_keys=True)
    (tmp_path / "export.json").write_text(text, encoding=encoding, newline="\r\n")
    fill(tmp_path / "results.csv", sound)
    assert judge_results(tmp_path).verdict == "pass"


@pytest.mark.parametrize(
    "edit",
    [
        lambda manifest: manifest["shots"].pop(),
        lambda manifest: manifest["shots"].append(manifest["shots"][-1]),
        lambda manifest: manifest["shots"].append(manifest["shots"][-1] | {"number": 99}),
        lambda manifest: manifest["shots"][0].update(relay="other"),
        lambda manifest: manifest["start"]["options"].update(repeats="2"),
        lambda manifest: manifest["start"].update(relays=[]),
    ],
)
def test_an_edited_export_of_the_second_release_is_refused(tmp_path, edit):
    manifest = json.loads((STORED / "method-2/exports/one-stage/export.json").read_bytes())
    edit(manifest)
    (tmp_path / "export.json").write_text(json.dumps(manifest), encoding="utf-8")
    with pytest.raises(InputError, match="shots are not those"):
        judge_results(tmp_path)


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({1: "no trip", 2: "no trip", 3: "no trip"}, "inconclusive"),  # as if the wire was mended after them
        ({1: "no trip"}, "fail"),
        ({3: "no trip"}, "fail"),
        ({3: "2.0000"}, "pass"),  # that release took any closing in the far step for a trip
        ({3: ""}, "inconclusive"),
        ({4: "no trip", 5: ""}, "fail"),
    ],
)
def test_an_export_of_the_second_release_keeps_its_verdicts(tmp_path, changes, verdict):
    """Each verdict is the one that that release gives."""
    folder = STORED / "method-2/exports/one-stage"
    with (folder / "sound.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(line for line in file if not line.startswith("#"))
        cells = {int(row["shot"]): row["trip_s"] for row in rows} | changes
    lines = ["shot,trip_s", *(f"{shot},{cell}" for shot, cell in cells.items())]
    (tmp_path / "r.csv").write_text("\n".join(lines), encoding="utf-8")
    assert judge_results(folder, sheet=tmp_path / "r.csv").verdict == verdict


def test_an_approved_setting_that_no_shot_tests_withholds_the_pass(tmp_path):
    stage = {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": "6 cycles", "restore": "59.9 Hz"}
    relay = validate(Relay, {"name": "F1", "nominal_hz": 60, "element": [stage]}, "test relay")
    export_shots(acceptance_job([relay], repeats=1), tmp_path)
    fill(tmp_path / "results.csv", play(load(tmp_path), {"F1": relay}))
    record = judge_results(tmp_path)
    assert record.verdict == "inconclusive"
    assert [(each.reason, each.point) for each in record.checks if each.verdict != "pass"] == [
        ("untested-setting", {"keys": "restore"})
    ]


def test_binary_and_ascii_hold_the_same_samples_in_under_half_the_size(export, tmp_path):
    export_shots(acceptance_job([stage_relay()]), tmp_path, binary=False)
    small, large = (folder / "shots" / "0001.cfg" for folder in (export[0], tmp_path))
    assert [comtrade.load(str(path)).ft for path in (small, large)] == ["BINARY", "ASCII"]
    for name, samples in read_independently(large).channels.items():
        assert np.array_equal(read_independently(small).channels[name], samples)
    assert small.with_suffix(".dat").stat().st_size < 0.5 * large.with_suffix(".dat").stat().st_size
