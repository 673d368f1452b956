"""Gives an export of an earlier release the shots and limits that today's exports store."""

from collections.abc import Sequence
from dataclasses import asdict

from hil.by_file.criteria import described
from hil.by_file.manifest import MANIFEST_NAME, Manifest, RelayPlan, file_abilities
from hil.engine.expectation import Expectations
from hil.engine.shot import Shot
from hil.errors import InputError
from hil.legacy.exports import Export, ForeignShotsError
from hil.legacy.plan_1 import first_plan
from hil.legacy.plan_2 import second_plan
from hil.relay import Relay

_FOREIGN_SHOTS = (
    "the export's shots are not those that this relay-hil makes from its settings, so they cannot be "
    f"judged. Restore {MANIFEST_NAME} if it was edited, or judge with the version that exported it"
)


def upgraded(manifest: Manifest, relays: Sequence[Relay]) -> Manifest:
    """The shots keep their numbers and digests, and so the export keeps its code."""
    repeats, shots, plans = manifest.start.options.get("repeats"), {}, {}
    if repeats is not None and (type(repeats) is not int or not 1 <= repeats <= 100):
        raise InputError(_FOREIGN_SHOTS)
    for relay in relays:
        keys = {each.number: each.key for each in manifest.shots_of(relay.name)}
        export = Export(relay, keys, manifest.start.seed, repeats, **asdict(manifest.accuracy))
        try:
            plan = (first_plan if manifest.plan == 1 else second_plan)(export)
        except ForeignShotsError:
            raise InputError(_FOREIGN_SHOTS) from None
        plans[relay.name] = RelayPlan.model_validate(plan, from_attributes=True)
        model = Expectations(relay).without(file_abilities(manifest.accuracy).unwatched(relay))
        for number, planned in plan.shots.items():
            shot = Shot(planned.name, planned.stimulus, planned.element)
            if planned.expected:
                model.keep(shot, planned.expected)
            shots[number] = described(number, shot, relay, model).model_copy(update={"key": keys[number]})
    if len(shots) != len(manifest.shots):
        raise InputError(_FOREIGN_SHOTS)
    return manifest.model_copy(update={"shots": [shots[x.number] for x in manifest.shots], "relays": plans})
