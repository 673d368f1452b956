import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from hil.cli.schema import FORMATS
from hil.record import read_record
from hil.relay import load_relay
from instruments.sim.bench import SimulatedBench, parse_bench_text
from reports.exports.results import results_json

ROOT = Path(__file__).parents[2]
STORED = Path(__file__).parent / "stored"


def published(name):
    return json.loads((ROOT / "docs" / "schemas" / f"{name}.json").read_text(encoding="utf-8"))


def problems(name, data):
    return [error.message for error in Draft202012Validator(published(name)).iter_errors(data)]


@pytest.mark.parametrize("name", FORMATS)
def test_the_published_schema_is_current(hil, name):
    Draft202012Validator.check_schema(published(name))
    assert json.loads(hil("schema", name)[1]) == published(name), "run: hil schema --out docs/schemas"


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("relay", "examples/relays/*.toml"),
        ("plan", "examples/plans/*.toml"),
        ("requirements", "hil/qualification/*.toml"),
        ("modbus-map", "instruments/links/modbus/maps/*.toml"),
        ("region", "hil/ufls/regions/*.toml"),
        ("criteria", "hil/ufls/criteria/*.toml"),
    ],
)
def test_shipped_files_validate_and_a_mistyped_key_does_not(name, pattern):
    files = [
        tomllib.loads(path.read_text(encoding="utf-8"))
        for path in ROOT.glob(pattern)
        if "relay" not in path.stem
    ]
    assert files
    assert [problems(name, data) for data in files] == [[]] * len(files)
    assert problems(name, files[0] | {"nmae": "x"})


@pytest.mark.parametrize("kind", ["sim", "sim:ametek,modbus-tcp", "sim:megger,modbus-rtu"])
def test_a_bench_file_validates_against_its_drivers(kind):
    relay = load_relay(ROOT / "examples" / "relays" / "ufls-stage.toml")
    with SimulatedBench(relay, **parse_bench_text(kind)) as bench:
        tables = bench.tables
    assert problems("bench", tables) == []
    assert problems("bench", tables | {"source": tables["source"] | {"adress": "x"}})


def test_a_real_record_and_its_results_validate():
    lines = [json.loads(line) for line in (STORED / "format-1.jsonl").read_bytes().splitlines()]
    assert [problems("record", line) for line in lines] == [[]] * len(lines)
    assert problems("record", {"kind": "check", "name": "no verdict"})
    assert problems("results", json.loads(results_json(read_record(STORED / "format-1.jsonl")))) == []
