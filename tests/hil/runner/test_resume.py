import errno
import io
import random
from pathlib import Path

import pytest

from benchmarks.ufls import Benches, stage_relay
from hil.acceptance import acceptance_job
from hil.errors import InputError
from hil.record import read_record
from hil.runner import DryRun, Operator, run

RELAYS = [stage_relay(name="F1"), stage_relay(59.07, name="F2")]
JOB = acceptance_job(RELAYS)


def benches():
    return Benches(actual=stage_relay())  # so F1 passes and F2 fails


def verdicts(record):
    return [(check.relay, check.name, check.verdict) for check in record.checks], record.verdict


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return run(JOB, benches(), folder), (folder / "record.jsonl").read_bytes()


@pytest.mark.parametrize("seed", range(8))
def test_record_cut_at_any_byte_resumes_to_the_same_verdicts(tmp_path, unbroken, seed):
    whole, data = unbroken
    kept = data[: random.Random(seed).randrange(len(data))]
    (tmp_path / "record.jsonl").write_bytes(kept)
    run(JOB, benches(), tmp_path, resume=True)
    resumed = read_record(tmp_path)
    assert verdicts(resumed) == verdicts(whole)
    assert [run.verdict for run in resumed.relays.values()] == ["pass", "fail"]
    assert (tmp_path / "record.jsonl").read_bytes().startswith(kept[: kept.rfind(b"\n") + 1])
    assert resumed.shot_count <= whole.shot_count + 4  # only shots with no trip after them are played again


def test_full_disk(tmp_path, unbroken, monkeypatch):
    class Small(io.FileIO):
        def write(self, data):
            if (room := 20_000 - self.seek(0, 2)) < len(data):
                super().write(data[: max(room, 0)])
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    made, real_open = benches(), Path.open
    with monkeypatch.context() as patch:
        patch.setattr(
            Path,
            "open",
            lambda path, mode="r", *a, **k: (
                Small(path, mode) if mode == "ab" else real_open(path, mode, *a, **k)
            ),
        )
        record = run(JOB, made, tmp_path)
    assert "No space left on device" in record.end.message
    assert not made.left_on
    assert read_record(tmp_path).verdict == "error"
    assert verdicts(run(JOB, benches(), tmp_path, resume=True)) == verdicts(unbroken[0])


class Answers(Operator):
    def __init__(self, *answers):
        self.answers, self.asked = iter(answers), []

    def ready(self, relay):
        self.asked.append(relay.name)
        return next(self.answers)


def test_sheet_continues_another_day(tmp_path):
    dry_run = DryRun(JOB, Benches())
    first = dry_run.run(tmp_path, operator=Answers("go", "stop"))
    assert (first.end.status, first.verdict) == ("paused", "inconclusive")
    second = dry_run.run(tmp_path, operator=(operator := Answers("go")), resume=True)
    assert operator.asked == ["F2"]
    assert second.verdict == "pass"


@pytest.mark.parametrize(
    ("job", "options", "cause"),
    [
        (JOB, {}, "already holds a run"),
        (JOB, {"resume": True, "seed": 1}, "the seed"),
        (acceptance_job(RELAYS, repeats=5), {"resume": True}, "the options"),
        (acceptance_job([RELAYS[0], stage_relay(59.0, name="F2")]), {"resume": True}, "the relay settings"),
    ],
    ids=["no flag", "seed", "options", "settings"],
)
def test_refusal_leaves_the_record_as_it_was(tmp_path, unbroken, job, options, cause):
    (path := tmp_path / "record.jsonl").write_bytes(unbroken[1])
    with pytest.raises(InputError, match=cause):
        run(job, benches(), tmp_path, **options)
    assert path.read_bytes() == unbroken[1]


@pytest.mark.parametrize(
    "other", [{"link": "sel-751"}, {"actual": stage_relay(59.0)}], ids=["relay", "as found"]
)
def test_another_relay_on_the_bench_is_refused(tmp_path, unbroken, other):
    (tmp_path / "record.jsonl").write_bytes(unbroken[1][:8000])
    with pytest.raises(InputError, match="the relay on the bench, or its settings, changed"):
        run(JOB, Benches(**other), tmp_path, resume=True)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data.replace(b'"format":', b'"format":99', 1), "newer"),
        (lambda data: data.replace(b'"kind":"shot"', b'"kind":"sho', 1), r"line \d+ is damaged"),
        (lambda data: b"", "empty"),
    ],
)
def test_damaged_record(tmp_path, unbroken, damage, cause):
    (tmp_path / "record.jsonl").write_bytes(damage(unbroken[1]))
    with pytest.raises(InputError, match=cause):
        read_record(tmp_path)
