"""Files as users stored them with each format. Never edit one: add the next folder."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from hil.by_file import judge_results
from hil.errors import InputError
from hil.plans import load_plan
from hil.record import read_record
from hil.relay import load_relay
from instruments.benchfile import load_bench

STORED = Path(__file__).parent / "stored" / "format-1"


def test_format_1_means_what_it_meant():
    relay = load_relay(STORED / "relay.toml")
    stage = relay.elements[5]
    assert [each.type for each in relay.elements] == ["50P", "51P", "51G", "27", "59", "81U", "81R"]
    assert (stage.pickup_hz, stage.delay.seconds(60), stage.block_below.secondary(100)) == (59.1, 0.1, 67)

    bench = load_bench(STORED / "bench.toml", relay)  # contacts nothing
    assert (bench.source.accuracy.frequency_hz, bench.timer.uncertainty_s) == (0.0002, 0.0001)
    assert bench.limits.model_dump(mode="json") == {"voltage": "150 V", "current": "100 A", "i2t_a2s": 10000}

    cases = load_plan(STORED / "plan.toml").cases
    assert [case.expect for case in cases] == ["trip"] * 3 + ["no-trip"] * 3 + ["exposure"]
    assert (cases[0].earliest_s, cases[0].latest_s, cases[3].repeats) == (0.1, 14 / 60, 2)


@pytest.mark.parametrize(("name", "verdict"), [("one-stage", "pass"), ("four-stages", "inconclusive")])
def test_an_export_gets_the_verdicts_that_its_own_version_gave(name, verdict):
    record = judge_results(STORED / f"export-{name}")
    with (STORED / f"export-{name}" / "verdicts.csv").open(encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    assert [[c.element, c.name, c.verdict] for c in record.checks] == [row[:3] for row in rows]
    figures = [value for c in record.checks for value in (c.measured, c.uncertainty, c.low, c.high)]
    assert figures == pytest.approx([float(cell) if cell else None for row in rows for cell in row[3:]])
    assert record.verdict == verdict
    assert "no shots for the newer checks" in record.not_tested[0]


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        *(({shot: "no trip"}, "fail") for shot in (1, 2, 6, 7, 11)),
        *(({shot: "1.2000"}, "fail") for shot in (2, 3, 4, 5)),
        ({1: "no trip", 7: ""}, "fail"),
        ({8: "1.4000"}, "fail"),
        ({3: ""}, "inconclusive"),
        ({12: "no trip"}, "inconclusive"),
        (dict.fromkeys(range(1, 13), "no trip"), "inconclusive"),
    ],
)
def test_no_result_of_a_stored_export_is_left_out_of_the_verdict(tmp_path, changes, verdict):
    lines = (STORED / "export-one-stage" / "results.csv").read_text(encoding="utf-8-sig").splitlines()
    for shot, cell in changes.items():
        lines[2 + shot] = f"{lines[2 + shot].rpartition(',')[0]},{cell}"
    (sheet := tmp_path / "r.csv").write_text("\n".join(lines), encoding="utf-8")
    assert judge_results(STORED / "export-one-stage", sheet=sheet).verdict == verdict


def test_a_stored_export_whose_settings_were_edited_is_refused(tmp_path):
    shutil.copytree(STORED / "export-one-stage", tmp_path, dirs_exist_ok=True)
    manifest = json.loads((tmp_path / "export.json").read_bytes())
    manifest["start"]["relays"][0]["element"][0]["pickup"] = "58.7 Hz"
    (tmp_path / "export.json").write_text(json.dumps(manifest), encoding="utf-8")
    with pytest.raises(InputError, match="shots are not those"):
        judge_results(tmp_path)


def test_a_stored_export_refuses_another_relays_sheet():
    with pytest.raises(InputError, match="cell C4: is ufls-stage, but the relay of shot 1 is Bay4"):
        judge_results(STORED / "export-four-stages", sheet=STORED / "export-one-stage" / "results.csv")


def test_a_run_that_was_cut_short_resumes_with_its_finished_relay_standing(tmp_path, hil):
    shutil.copytree(STORED / "run-cut-short", tmp_path, dirs_exist_ok=True)
    done, cut = read_record(tmp_path).relays.values()
    assert (done.finished, cut.finished, bool(cut.shots)) == (True, False, True)
    assert hil("accept", STORED / "two-relays.csv", "--bench", "sim", "--out", tmp_path, "--resume")[0] == 0
    stood, afresh = read_record(tmp_path).relays.values()
    assert (stood.checks, stood.shots) == (done.checks, done.shots)
    old_shots = {each.number for each in cut.shots}
    assert afresh.finished
    assert not old_shots.intersection(number for check in afresh.checks for number in check.shots)
