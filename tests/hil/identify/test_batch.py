"""The batch is a second way to compute the model, so it is held against the first."""

from itertools import islice

import numpy as np
import pytest

from hil.identify.batch import Batch, Seen
from hil.identify.family import Family
from hil.identify.probes import Probes
from hil.model import predict
from hil.model.fitted import Fitted
from hil.relay import Relay

STAGE = {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": "6 cycles", "block_below": "0.67 pu"}
RELAYS = {
    "one stage": {"nominal_hz": 60, "element": [STAGE]},
    "50 Hz, no block": {
        "nominal_hz": 50,
        "rotation": "ACB",
        "element": [{"name": "UF1", "type": "81U", "pickup": "48.8 Hz", "delay": "0.15 s"}],
    },
    "supervised stages": {
        "nominal_hz": 60,
        "element": [
            STAGE | {"block_above_rocof": "8 Hz/s", "block_below_current": "1 A"},
            STAGE | {"name": "UF2", "pickup": "57 Hz", "delay": "0.2 s", "block_below": "40 V"},
            {"name": "OF", "type": "81O", "pickup": "60.5 Hz", "delay": "2 cycles"},
        ],
    },
}


@pytest.mark.parametrize("name", RELAYS)
def test_it_trips_when_the_model_does(name):
    relay, rng = Relay.model_validate(RELAYS[name]), np.random.default_rng(5)
    stages = relay.enabled_elements
    family = Family(relay, stages[0])
    batch, members = Batch(relay, stages, family), family.draw(14, rng)
    probes = list(islice(Probes(relay, stages[0], rng).drawn(), 12))
    due_s, margin_s = batch.answers(members, [batch.add(Seen(relay, each.stimulus)) for each in probes])

    def first_trip_s(member, probe):
        fitted = Fitted.model_construct(candidates=(family.candidate(member, 0.0),))
        results = predict(relay.model_copy(update={"fitted": fitted}), probe.stimulus).elements.values()
        return min((each.trip_s - probe.stimulus.event_s for each in results if each.trip_s), default=np.nan)

    one_by_one = np.array([[first_trip_s(member, probe) for probe in probes] for member in members])
    assert 0.05 < np.isnan(one_by_one).mean() < 0.7
    np.testing.assert_allclose(np.where(margin_s > 0, due_s, np.nan), one_by_one, atol=1e-5)
