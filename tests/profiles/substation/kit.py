"""Frames from another project's encoder, a capture file to keep them in, and tshark to read it."""

import struct
import subprocess
from datetime import UTC, datetime

import numpy as np
from open61850 import data, goose, sv

START_S = 1_700_000_000
GOCB_REF = "F1PROT/LLN0$GO$Trips"
GOOD, INVALID = data.BitStringData(b"\x00\x00", 3), data.BitStringData(b"\x40\x00", 3)


def write_pcap(path, stamped, order="<", link=1):
    records = (
        struct.pack(f"{order}4I", *divmod(round(1e9 * at_s) + START_S * 10**9, 10**9), len(f), len(f)) + f
        for at_s, f in stamped
    )
    path.write_bytes(struct.pack(f"{order}IHH4I", 0xA1B23C4D, 2, 4, 0, 0, 65535, link) + b"".join(records))
    return path


def tshark_fields(tshark, path, keep, *fields):
    """For each frame that the filter keeps, each field's values."""
    options = ["-o", "sv.decode_data_as_phsmeas:TRUE", "-Y", keep, "-T", "fields"]
    command = [tshark, "-n", "-r", path, *options, *(word for field in fields for word in ("-e", field))]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [[cell.split(",") for cell in line.split("\t")] for line in lines]


def three_phases(turns, volts=69_000.0, amps=400.0):
    """Counts, by sample and 9-2LE channel."""
    wave = np.sqrt(2) * np.sin(2 * np.pi * (np.asarray(turns)[:, None] - np.arange(3) / 3))
    none = np.zeros((len(wave), 1))
    return np.rint(np.hstack([1000 * amps * wave, none, 100 * volts * wave, none])).astype(int)


def sv_frames(counts, rate_hz=4800, asdus=1, first=0, sv_id="MU01", app_id=0x4000, quality=0, **keys):
    frames = []
    for start in range(0, len(counts), asdus):
        samples = [
            sv.SvAsdu(
                sv_id, (first + n) % rate_hz, 1, 2, sv.encode_int32_samples([(v, quality) for v in row])
            )
            for n, row in enumerate(counts[start : start + asdus].tolist(), start)
        ]
        addresses = {"dst_mac": "01:0c:cd:04:00:00", "src_mac": "02:00:00:00:00:01", "app_id": app_id}
        frames.append((start / rate_hz, sv.encode_sv_frame(sv.SvPDU(samples), **addresses, **keys)))
    return frames


def goose_frame(st_num, sq_num, members, *, ttl_ms=2000, source="02:00:00:00:00:02", app_id=1, **changes):
    def encoded(value):
        if isinstance(value, list):
            return data.StructureData(list(map(encoded, value)))
        return data.BoolData(value) if isinstance(value, bool) else value

    fields = {
        "gocb_ref": GOCB_REF, "time_allowed_to_live": ttl_ms, "dat_set": "F1PROT/LLN0$Trips", "go_id": None,
        "timestamp": datetime(2001, 1, 1, tzinfo=UTC), "st_num": st_num, "sq_num": sq_num,
        "simulation": False, "conf_rev": 7, "nds_com": False, "num_dat_set_entries": len(members),
        "all_data": list(map(encoded, members)),
    }  # fmt: skip
    pdu = goose.GoosePDU(**fields | changes)
    return goose.encode_goose_frame(pdu, dst_mac="01:0c:cd:01:00:01", src_mac=source, app_id=app_id)


def damaged(data_bytes, rng):
    """With a few bytes changed, dropped or added, or the end cut off."""
    spoiled = bytearray(data_bytes)
    for _ in range(rng.choice((1, 1, 2, 6))):
        at = rng.randrange(len(spoiled))
        wrong = rng.choice((0, 0x80, 0x84, 0xFF, spoiled[at] ^ 1, rng.randrange(256)))
        spoiled[at : at + 1] = rng.choices((bytes([wrong]), b"", rng.randbytes(2)), (8, 1, 1))[0]
    return bytes(spoiled[: rng.randrange(len(spoiled))] if rng.random() < 0.1 else spoiled)
