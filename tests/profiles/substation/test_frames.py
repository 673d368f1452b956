import contextlib
import random

import numpy as np
import open61850.goose
import pytest
from hypothesis import given
from hypothesis import strategies as st
from open61850 import data

from profiles.substation.frames import FrameError, Header
from profiles.substation.goose import GOOD_QUALITY, INVALID_QUALITY, Goose, decode_goose
from profiles.substation.sampled_values import Layout, Stream, as_rows
from tests.profiles.substation import kit

HEADER = Header(bytes.fromhex("010CCD010002"), bytes.fromhex("020000000009"), 0x3001, True, (5, 6))
VALUES = st.recursive(st.booleans(), lambda inner: st.lists(inner, min_size=1, max_size=3), max_leaves=8)


def test_tshark_and_open61850_read_our_goose(tmp_path, need_program):
    values = [True, GOOD_QUALITY, [False, INVALID_QUALITY]]
    ours = [
        Goose(HEADER, kit.GOCB_REF, 2500, "F1PROT/LLN0$Trips", "F1", 1.7e9 + 0.5, n, n - 1, 200, values, True)
        for n in (1, 128, 65_536, 2**31 - 1)  # where a BER integer gains a byte
    ]
    path = kit.write_pcap(tmp_path / "goose.pcap", [(0, each.encode()) for each in ours])
    fields = ("gocbRef", "stNum", "sqNum", "confRev", "timeAllowedtoLive", "boolean", "bit_string")
    keep = "goose && !_ws.malformed"
    rows = kit.tshark_fields(need_program("tshark"), path, keep, *(f"goose.{each}" for each in fields))
    for sent, row in zip(ours, rows, strict=True):
        assert row[:5] == [[kit.GOCB_REF], [str(sent.st_num)], [str(sent.sq_num)], ["200"], ["2500"]]
        assert [each in ("1", "True") for each in row[5]] == [True, False]
        assert row[6] == ["0000", "4000"]
        ethernet, theirs = open61850.goose.decode_goose_frame(sent.encode(), strict=True)
        assert (ethernet.app_id, ethernet.vlan_id, ethernet.vlan_priority) == (0x3001, 5, 6)
        assert (theirs.st_num, theirs.simulation, theirs.timestamp.timestamp()) == (
            sent.st_num,
            True,
            1.7e9 + 0.5,
        )
        assert theirs.all_data[2] == data.StructureData([data.BoolData(False), kit.INVALID])


@given(st.integers(0, 2**32 - 1), st.integers(0, 2**32 - 1), st.lists(VALUES, max_size=40))
def test_we_read_the_goose_of_open61850(st_num, sq_num, members):
    found = decode_goose(kit.goose_frame(st_num, sq_num, members) + b"\xde\xad\xbe\xef")
    assert (found.gocb_ref, found.st_num, found.sq_num, found.values) == (
        kit.GOCB_REF,
        st_num,
        sq_num,
        members,
    )


@given(
    st.sampled_from((1, 2, 6, 8)), st.integers(1, 12), st.integers(0, 2**32), st.sampled_from((None, 0, 9))
)
def test_we_read_the_samples_of_open61850(asdus, channels, seed, vlan_id):
    counts = np.random.default_rng(seed).integers(-(2**31), 2**31, (3 * asdus, channels))
    tag = {} if vlan_id is None else {"vlan_id": vlan_id, "vlan_priority": 4}
    frames = [frame for _, frame in kit.sv_frames(counts, asdus=asdus, first=4799, **tag)]
    layout, rows = Layout(frames[0]), as_rows(frames)
    assert layout.fitting(rows).all()
    for place, asdu in enumerate(layout.asdus):
        assert asdu.values(rows).tolist() == counts[place::asdus].tolist()
        assert asdu.counts(rows).tolist() == [(4799 + n) % 4800 for n in range(place, 3 * asdus, asdus)]


def test_a_frame_of_another_stream_does_not_fit():
    ours, theirs = (Stream(HEADER, sv_id, 4800).layout for sv_id in ("MU01", "MU02"))
    assert not ours.fits(theirs.frame)
    assert ours.fitting(as_rows([ours.frame, theirs.frame])).tolist() == [True, False]


@pytest.mark.parametrize("seed", range(3))
def test_damaged_frames_raise_nothing_but_frame_errors(seed):
    rng, survived = random.Random(seed), 0
    goose = kit.goose_frame(5, 0, [True, kit.GOOD, [[False], kit.GOOD], data.FloatData(59.1)])
    samples = kit.sv_frames(kit.three_phases([0.1, 0.2]), asdus=2)[0][1]
    for _ in range(2000):
        with contextlib.suppress(FrameError):
            decode_goose(kit.damaged(goose, rng))
        with contextlib.suppress(FrameError):
            layout = Layout(frame := kit.damaged(samples, rng))
            assert layout.fits(frame)
            assert all(asdu.values(as_rows([frame])).shape == (1, asdu.channels) for asdu in layout.asdus)
            survived += 1
    assert 200 < survived < 1800


def test_structures_nested_without_end_are_refused():
    value = True
    for _ in range(100):
        value = [value]
    with pytest.raises(FrameError, match="nested too deeply"):
        decode_goose(kit.goose_frame(1, 0, value))
