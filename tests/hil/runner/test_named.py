import contextlib
from dataclasses import replace

import pytest

from benchmarks.ufls import Benches, stage_relay
from hil.acceptance import acceptance_job
from hil.errors import InputError
from hil.record import read_record
from hil.relay import Relay
from hil.runner import run


def named(model):
    return Relay.model_validate(stage_relay().as_written() | {"model": model})


@contextlib.contextmanager
def posing_as_real(relay):
    """The simulated SEL-351, with an identity that does not give it away."""
    with Benches(actual=named("SEL-351"), link="sel-351")(relay) as bench:
        opened = bench.link.open
        bench.link.open = lambda: [replace(each, simulated=False) for each in opened()]
        yield bench


def test_the_link_names_the_model_and_the_record_keeps_it(tmp_path):
    run(acceptance_job([stage_relay()]), posing_as_real, tmp_path)
    record = read_record(tmp_path)
    assert (record.verdict, record.relays["F1"].settings["data_sheet"]["name"]) == ("pass", "SEL-351")
    timer = next(check for check in record.checks if check.quantity == "delay_s")
    assert timer.high == pytest.approx(6 / 59 + 0.0001 + 0.25 / 60)


@pytest.mark.parametrize(("model", "bench_for"), [(None, Benches()), ("generic", posing_as_real)])
def test_a_simulator_names_none_and_the_file_can_decline(model, bench_for):
    assert "data_sheet" not in run(acceptance_job([named(model)]), bench_for).relays["F1"].settings


def test_a_relay_with_another_data_sheet_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"says it is a 'SEL-351.*settings are for a 'GE 750'"):
        run(acceptance_job([named("GE 750")]), posing_as_real, tmp_path)
    assert read_record(tmp_path).shot_count == 0
