"""Keeps a maintenance export to eight files for each stage, by giving up the least useful files first."""

from collections.abc import Sequence

from hil.acceptance.maintenance import ASSUMED_SCATTER
from hil.by_file.manifest import Criterion, RelayPlan
from hil.codes import tests

FILES_PER_STAGE = 8


def within_the_limit(plan: RelayPlan) -> RelayPlan:
    """No approved setting loses its test, so a stage with very many supervisions may still need more."""
    most = FILES_PER_STAGE * len({each.element for each in plan.checklist if each.required})
    for fewer in (_one_ramp, _no_far_step, _timed_above_the_block, _no_control):
        if len(plan.cited_shots) > most:
            plan = plan.model_copy(update={"criteria": fewer(plan.criteria)})
    return plan


def _one_ramp(criteria: Sequence[Criterion]) -> list[Criterion]:
    def lone(each: Criterion) -> Criterion:
        ramp = each.ramp and each.ramp.model_copy(update={"scatter": ASSUMED_SCATTER})
        return each.model_copy(update={"ramp": ramp, "windows": each.windows[:1]}) if ramp else each

    return list(map(lone, criteria))


def _no_far_step(criteria: Sequence[Criterion]) -> list[Criterion]:
    kept = (each for each in criteria if each.test != tests.FAR_STEP.code)
    return [each.model_copy(update={"control": None}) if each.kind == "first" else each for each in kept]


def _timed_above_the_block(criteria: Sequence[Criterion]) -> list[Criterion]:
    """That shot is the same step, at a lower voltage."""
    above = {x.element: x.windows for x in criteria if x.test == tests.UNBLOCKED.code and x.windows}
    return [
        each.model_copy(update={"windows": above.get(each.element, each.windows)})
        if each.kind in ("first", "steps") and len(each.windows) == 1
        else each
        for each in criteria
    ]


def _no_control(criteria: Sequence[Criterion]) -> list[Criterion]:
    return [each.model_copy(update={"control": None}) for each in criteria]
