import contextlib
import json
import random
import subprocess

import numpy as np
import pytest

from profiles.errors import InputError
from profiles.recordings import read_recording
from profiles.recordings.capture import Capture
from profiles.substation import pcap
from tests.profiles.substation.kit import (
    GOCB_REF,
    damaged,
    goose_frame,
    sv_frames,
    three_phases,
    tshark_fields,
    write_pcap,
)

RELAY = "examples/relays/ufls-stage.toml"
UNITS = np.repeat([1000, 100], 4)
COUNTS = three_phases(np.arange(480) / 80)
FRAMES = sv_frames(COUNTS, first=4600)


def counts_of(recording):
    return np.rint(np.column_stack([each.values for each in recording.analog]) * UNITS).astype(int)


@pytest.mark.parametrize(
    ("name", "sv_id", "rate_hz", "duration_s"),
    [
        ("sv/abb-4000-windows.pcapng", "A1MU0101", 4000, 1.048),
        ("made/sv-three-streams.pcap", "MADE4800S2", 4800, 479 / 4800),
        ("made/sv-three-streams.pcap", "MADE12800S8", 12800, 1279 / 12800),
        ("made/sv-three-streams.pcap", "MADELOSSY", 4000, 399 / 4000),
    ],
)
def test_other_peoples_captures_read_as_in_tshark(
    shared_data, need_program, name, sv_id, rate_hz, duration_s
):
    path = shared_data / "digital" / name
    rows = tshark_fields(need_program("tshark"), path, f'sv.svID == "{sv_id}"', "sv.smpCnt", "sv.meas_value")
    numbers, values = (np.concatenate([row[column] for row in rows]).astype(int) for column in (0, 1))
    recording = read_recording(path, stream=sv_id)
    assert counts_of(recording).ravel().tolist() == values.tolist()
    assert ((np.rint(recording.time_s * rate_hz) + numbers[0]) % rate_hz).tolist() == numbers.tolist()
    assert recording.duration_s == pytest.approx(duration_s)


@pytest.mark.parametrize("name", ["goose-trip.pcap", "goose-trip-modified.pcap"])
def test_goose_captures_read_as_in_tshark(hil, shared_data, need_program, name):
    path = shared_data / "digital" / "made" / name
    theirs = {}
    for (ref,), (st_num,) in tshark_fields(
        need_program("tshark"), path, "goose", "goose.gocbRef", "goose.stNum"
    ):
        theirs.setdefault(ref, set()).add(st_num)
    ours = json.loads(hil("inspect", path, "--json")[1])["goose"]
    assert {each["gocb_ref"]: each["changes"] for each in ours} == {k: len(v) for k, v in theirs.items()}
    assert ours[1]["changes_s"][1:] == pytest.approx([1.25, 1.31, 1.45])


@pytest.mark.parametrize("form", ["pcap", "modpcap", "pcapng"])
def test_each_container_that_wireshark_writes(tmp_path, need_program, form):
    original, path = write_pcap(tmp_path / "a.pcap", FRAMES, ">"), tmp_path / "no suffix"
    subprocess.run([need_program("editcap"), "-F", form, original, path], check=True)
    assert counts_of(read_recording(path)).tolist() == COUNTS.tolist()


def _swapped(frames):
    return [*frames[:199], frames[200], frames[199], *frames[201:]]  # across the wrap


@pytest.mark.parametrize(
    "frames",
    [
        [(round(at_s, 3), frame) for at_s, frame in FRAMES],
        [(100 * at_s, frame) for at_s, frame in FRAMES],
        [(0, frame) for _, frame in FRAMES],
        [each for each in FRAMES for _ in range(2)],
        _swapped(FRAMES),
        [(at_s, frame + b"\x12\x34\x56\x78") for at_s, frame in FRAMES],
        [
            each
            for pair in zip(FRAMES, [(0, bytes(12) + b"\x88\xf7" + bytes(50))] * 480, strict=True)
            for each in pair
        ],
        sv_frames(COUNTS, asdus=2, first=4600, vlan_id=5, vlan_priority=4),
    ],
    ids=["bursts", "slow replay", "no stamps", "twice", "out of order", "check sequence", "PTP", "61869-9"],
)
def test_time_comes_from_the_counts_however_the_frames_were_caught(tmp_path, frames):
    recording = read_recording(write_pcap(tmp_path / "a.pcap", frames))
    assert counts_of(recording).tolist() == COUNTS.tolist()
    assert recording.time_s == pytest.approx(np.arange(480) / 4800)


def test_lost_and_invalid_samples_are_reported(tmp_path):
    frames = FRAMES[:198] + FRAMES[203:400] + sv_frames(COUNTS, first=4600, quality=2)[400:]
    recording = read_recording(write_pcap(tmp_path / "a.pcap", frames))
    assert recording.duration_s == pytest.approx(479 / 4800)
    assert "5 sample(s) were lost" in recording.warnings[0]
    assert "80 sample(s) of Ia as not good" in recording.warnings[1]


def test_a_pause_of_whole_seconds_is_not_hidden_by_the_wrap(tmp_path):
    frames = FRAMES[:300] + [(at_s + 2, frame) for at_s, frame in FRAMES[300:]]
    assert read_recording(write_pcap(tmp_path / "a.pcap", frames)).duration_s == pytest.approx(2 + 479 / 4800)


def test_inspect_predict_and_replay_take_a_capture(hil, tmp_path):
    falling = np.cumsum(np.where(np.arange(4800) < 1920, 60, 58.5)) / 4800
    frames = sv_frames(three_phases(np.arange(1600) / 80), 4000, sv_id="OTHER", app_id=0x4001)
    frames += sv_frames(three_phases(falling), asdus=2, first=100)
    frames += [(0.1 * n, goose_frame(5 + n // 2, n % 2, [n > 1])) for n in range(5)]
    path = write_pcap(tmp_path / "bay.pcapng", sorted(frames, key=lambda each: each[0]))
    facts = json.loads(hil("inspect", path, "--json")[1])
    assert (facts["samples"], facts["sv_ids"]) == (1600, ["OTHER", "MU01"])
    assert [each["rms"] for each in facts["analog"]] == pytest.approx([400] * 3 + [0] + [69_000] * 3 + [0])
    assert [(each["gocb_ref"], each["app_id"], each["changes"]) for each in facts["goose"]] == [
        (GOCB_REF, 1, 3)
    ]
    assert GOCB_REF in hil("inspect", path)[1]

    chosen = (path, "--relay", RELAY, "--stream", "MU01")
    assert "--pt-ratio" in hil("predict", *chosen)[2]
    found = json.loads(hil("predict", *chosen, "--pt-ratio", "69000:120", "--json")[1])["elements"]["UF1"]
    assert 0.4 < found["pickup_s"] < 0.55
    assert found["trip_s"] - found["pickup_s"] == pytest.approx(0.1, abs=0.005)
    assert (
        hil("replay", *chosen, "--pt-ratio", 575, "--bench", "sim:digital", "--out", tmp_path / "run")[0] == 0
    )
    status, _, err = hil("inspect", path, "--stream", "MU02")
    assert (status, "'OTHER', 'MU01'" in err) == (2, True)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: path.write_bytes(write_pcap(path, FRAMES).read_bytes()[:-7]), "cut off after 479"),
        (lambda path: path.write_bytes(write_pcap(path, FRAMES).read_bytes()[:10]), "cut off"),
        (lambda path: path.write_text("time_s,va\n0,1\n"), "not a pcap"),
        (lambda path: write_pcap(path, FRAMES, link=105), "not Ethernet"),
        (lambda path: write_pcap(path, []), "no Sampled Values and no GOOSE"),
        (lambda path: write_pcap(path, [(t, frame[:64]) for t, frame in FRAMES]), "capture whole frames"),
        (lambda path: write_pcap(path, [(0, goose_frame(1, 0, [True]))]), "no waveform"),
    ],
)
def test_a_file_that_cannot_be_played_says_why(tmp_path, make, cause):
    make(path := tmp_path / "a.pcap")
    with pytest.raises(InputError, match=cause):
        read_recording(path)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with write_pcap(tmp_path / "a.pcap", FRAMES).open("ab") as file:
        file.truncate(pcap.MOST_BYTES + 1)
    with pytest.raises(InputError, match="limit"):
        read_recording(tmp_path / "a.pcap")


@pytest.mark.parametrize("form", ["pcap", "pcapng"])
def test_damaged_files_raise_nothing_but_input_errors(tmp_path, need_program, form):
    original = write_pcap(tmp_path / "a.pcap", [*FRAMES[197:203], (1, goose_frame(1, 0, [True]))])
    subprocess.run([need_program("editcap"), "-F", form, original, path := tmp_path / "b.cap"], check=True)
    rng, sound, read = random.Random(0), path.read_bytes(), 0
    for _ in range(300):
        path.write_bytes(damaged(sound, rng))
        with contextlib.suppress(InputError):
            read += bool(json.dumps(Capture(path).facts({}), allow_nan=False))
    assert 50 < read < 275
