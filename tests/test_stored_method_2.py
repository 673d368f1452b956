"""What the second release stored must open, resume and be judged as it was then."""

import hashlib
import json
import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

from hil.by_file import judge_results
from hil.errors import InputError
from hil.importers import load_settings
from hil.plans import load_plan
from hil.record import read_record
from hil.relay import load_relay
from instruments.benchfile import load_bench, load_panel

STORED = Path(__file__).parent / "stored" / "method-2"
INPUTS = STORED / "inputs"


def released(*parts):
    return json.loads(STORED.joinpath(*parts).with_suffix(".json").read_bytes())


def names_in(group):
    return sorted(path.stem for path in (STORED / group).glob("*.json"))


def results_in(group, key):
    return [(name, file) for name in names_in(group) for file in released(group, name)[key]]


def skip_where_samples_round_otherwise():
    """That release knew a sampled shot by a digest of its samples, so it too resumed only on a like PC."""
    values = np.concatenate([each(np.linspace(0.1, 700, 4001)) for each in (np.sin, np.cos, np.exp, np.log)])
    filtered = np.convolve(values[:4001], values[4001:4101])  # by OpenBLAS, which .ci/run keeps to one kernel
    if hashlib.sha256(np.append(values, filtered).tobytes()).hexdigest()[:16] != "108930451db90af1":
        pytest.skip("numpy rounds otherwise here than where the run was stored")


def rows_of(record):
    return [
        [c.relay, c.element, c.name, c.quantity, c.verdict, c.measured, c.uncertainty, c.low, c.high]
        for c in record.checks
    ]


def shots_of(record):
    return {shot.number: shot for run in record.relays.values() for shot in run.shots}


def assert_same_verdicts(record, then):
    assert {name: run.verdict for name, run in record.relays.items()} == then["relays"]
    assert record.verdict == then["verdict"]


def assert_same_checks(record, then):
    now = rows_of(record)
    assert [row[:5] for row in now] == [row[:5] for row in then["checks"]]
    for row, old in zip(now, then["checks"], strict=True):
        assert row[5:] == pytest.approx(old[5:]), row[:4]
    assert_same_verdicts(record, then)


def assert_checks_kept(record, then):
    """New checks may join. Shots played now come from today's simulator, so readings may move a little."""
    now = rows_of(record)
    for old in then["checks"]:
        row = next((each for each in now if each[:4] == old[:4]), None)
        assert row is not None, f"{old[:4]} is gone"
        now.remove(row)
        measured, uncertainty, low, high = old[5:]
        room = (high - low) / 4 if None not in (low, high) else 0.1 * abs(measured or 0)
        assert row[4] == old[4], old[:4]
        near = None if measured is None else pytest.approx(measured, abs=max(room, 2 * (uncertainty or 0)))
        assert row[5] == near, old[:4]


@pytest.fixture
def resume(tmp_path, hil, monkeypatch):
    """Resumes a copy of a stored run. Gives the exit status, and the record before and after."""
    monkeypatch.chdir(INPUTS)

    def run(group, name, results=None):
        out, then = tmp_path / "run", released(group, name)
        shutil.copytree(STORED / group / name, out)
        if results:
            shutil.copy(out / results, out / then["offer"] / "results.csv")
        before, lines = read_record(out), (out / "record.jsonl").read_bytes()
        status, _, error = hil(*then["command"], "--out", out, "--resume")
        assert status not in (2, 3), error
        assert (out / "record.jsonl").read_bytes().startswith(lines)
        return status, before, read_record(out)

    return run


@pytest.mark.parametrize(
    ("group", "name"),
    [(group, name) for group in ("finished", "unfinished", "waiting") for name in names_in(group)],
)
def test_a_record_opens_whole(group, name):
    record, then = read_record(STORED / group / name), released(group, name)["stored"]
    assert_same_checks(record, then)
    assert len(shots_of(record)) == then["shots"]
    assert record.bench_time_s == pytest.approx(then["bench_time_s"])


@pytest.mark.parametrize(
    ("group", "name"),
    [
        *(("finished", name) for name in names_in("finished")),
        ("unfinished", "accept-killed"),
        ("waiting", "run"),
    ],
)
def test_a_record_gives_its_reports(tmp_path, hil, group, name):
    then = released(group, name)["stored"]
    status, _, error = hil("report", STORED / group / name, "--out", tmp_path)
    assert status != 2, error
    results = json.loads((tmp_path / "results.json").read_bytes())
    assert results["verdict"] == then["verdict"]
    keys = ("relay", "element", "name", "quantity", "verdict")
    assert [[check[key] for key in keys] for check in results["checks"]] == [c[:5] for c in then["checks"]]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(relay in page for relay in then["relays"])
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("name", [name for name in names_in("unfinished") if "qualify" not in name])
def test_an_unfinished_run_resumes_on_its_stored_shots(resume, name):
    if name in ("run", "replay", "identify", "demo"):
        skip_where_samples_round_otherwise()
    then = released("unfinished", name)
    status, before, after = resume("unfinished", name)
    assert_checks_kept(after, then["resumed"])
    assert_same_verdicts(after, then["resumed"])
    assert status == then["resumed"]["status"]
    assert {number for check in after.checks for number in check.shots} >= set(then["reused"])
    stored = shots_of(before)
    keys = {(shot.relay, shot.key) for shot in stored.values()}
    again = [s.name for n, s in shots_of(after).items() if n not in stored and (s.relay, s.key) in keys]
    assert len(again) <= then["played_again"], again


@pytest.mark.parametrize("name", [name for name in names_in("unfinished") if "qualify" in name])
def test_an_unfinished_qualification_resumes_on_its_first_shots(resume, name):
    skip_where_samples_round_otherwise()
    then = released("unfinished", name)
    status, _, after = resume("unfinished", name)
    assert_same_verdicts(after, then["resumed"])
    assert status == then["resumed"]["status"]
    assert {number for check in after.checks for number in check.shots} >= set(then["reused"][:2])


def test_a_finished_demo_stands_when_it_is_resumed(resume):
    status, _, after = resume("finished", "demo")
    assert_same_checks(after, released("finished", "demo")["stored"])
    assert status == 0


@pytest.mark.parametrize(("name", "results"), results_in("waiting", "resumed"))
def test_a_waiting_run_takes_its_results(resume, tmp_path, name, results):
    skip_where_samples_round_otherwise()
    then = released("waiting", name)["resumed"][results]
    status, before, after = resume("waiting", name, results)
    if "qualify" in name:
        waited = {(check.element, check.name) for check in before.checks if check.verdict == "not-run"}
        then = then | {"checks": [row for row in then["checks"] if (row[1], row[2]) in waited]}
    else:
        assert len(shots_of(after)) == then["shots"]
    assert_checks_kept(after, then)
    assert_same_verdicts(after, then)
    assert status == then["status"]
    assert len(list((tmp_path / "run").glob("by-file*"))) == then["offers"]


def unpacked(archive, folder):
    folder.mkdir()
    with tarfile.open(archive) as packed:
        for member in packed:
            (folder / member.name).write_bytes(packed.extractfile(member).read())
    return folder


@pytest.mark.parametrize(("name", "results"), results_in("exports", "judged"))
def test_an_export_is_judged_as_before(tmp_path, name, results):
    export, then = STORED / "exports" / name, released("exports", name)["judged"][results]
    if results.endswith(".csv"):
        given = {"sheet": export / results}
    else:
        channels = {"contact": "TRIP", "start": "PLAY"} if then["flags"] else {}
        given = {"traces": unpacked(export / results, tmp_path / "traces"), **channels}
    assert_same_checks(judge_results(export, **given), then)


def test_the_judge_command_takes_the_exports_own_sheet(tmp_path, hil):
    export = shutil.copytree(STORED / "exports" / "one-stage", tmp_path / "export")
    shutil.copy(export / "slow-contact.csv", export / "results.csv")
    then = released("exports", "one-stage")["judged"]["slow-contact.csv"]
    assert hil("judge", export, "--out", tmp_path / "run")[0] == then["status"]
    assert_same_checks(read_record(tmp_path / "run"), then)


def test_an_export_refuses_results_that_are_not_its_own(tmp_path):
    export = STORED / "exports" / "one-stage"
    with pytest.raises(InputError):
        judge_results(export, sheet=STORED / "exports" / "restoring" / "sound.csv")
    traces = unpacked(export / "chatter-traces.tar.xz", tmp_path / "traces")
    for suffix in ("cfg", "dat"):  # a ramp's voltage, under the number of a shot at normal frequency
        shutil.copy(traces / f"0004.{suffix}", traces / f"0007.{suffix}")
    with pytest.raises(InputError):
        judge_results(export, traces=traces, contact="TRIP", start="PLAY")


def test_an_export_whose_settings_were_edited_is_refused(tmp_path):
    export = shutil.copytree(STORED / "exports" / "one-stage", tmp_path / "export")
    manifest = (export / "export.json").read_text(encoding="utf-8")
    (export / "export.json").write_text(manifest.replace("59.1 Hz", "58.7 Hz"), encoding="utf-8")
    with pytest.raises(InputError):
        judge_results(export, sheet=export / "sound.csv")


def within(now, then):
    """What a later release reads, without the keys that it has added."""
    if isinstance(then, dict):
        return {key: within(now[key], value) for key, value in then.items()}
    return [within(*pair) for pair in zip(now, then, strict=True)] if isinstance(then, list) else now


@pytest.mark.parametrize("file", released("relays"))
def test_settings_mean_what_they_meant(file):
    then = [{k: v for k, v in relay.items() if k != "data_sheet"} for relay in released("relays")[file]]
    now = [relay.model_dump(mode="json") for relay in load_settings(INPUTS / file).relays]
    assert within(now, then) == then


def test_a_fitted_relay_file_opens():
    relay = load_relay(STORED / "finished" / "identify" / "relay.toml")
    assert relay.fitted is not None
    assert relay.elements[0].pickup_hz == 59.1


@pytest.mark.parametrize("file", released("plans"))
def test_a_plan_means_what_it_meant(file):
    cases = load_plan(INPUTS / file).cases
    now = [[c.name, c.element, c.expect, c.earliest_s, c.latest_s, c.repeats] for c in cases]
    assert now == released("plans")[file]


@pytest.mark.parametrize("file", released("benches"))
def test_a_bench_file_means_what_it_meant(file):
    path = STORED / "benches" / file  # loading contacts nothing
    if file.startswith("panel"):
        benches = load_panel(path, load_settings(INPUTS / "bay.csv").relays)
    else:
        benches = {"": load_bench(path, load_relay(INPUTS / "stage.toml"))}
    now = {
        name: {
            "timer": bench.timer is not None,
            "link": bench.link is not None,
            "inputs": dict(bench.inputs),
            "limits": bench.limits.model_dump(mode="json"),
            "accuracy": [
                getattr(bench.source.accuracy, k) for k in ("frequency_hz", "amplitude_pct", "start_s")
            ],
            "addresses": sorted(bench.addresses),
        }
        for name, bench in benches.items()
    }
    then = released("benches")[file]
    if (
        file == "digital.toml" and sys.platform == "win32"
    ):  # that release too allowed Windows a slower network
        then[""]["accuracy"][2] = 0.0015
    assert now == then
