"""What a guided run asked of the operator."""

from collections.abc import Iterator

from hil.phrases import counted
from hil.record import RelayRun
from hil.record.entries import Step
from reports.content import words
from reports.content.document import Cell, Fold, Table, Text

_CHECKED_BY = {"link": "the relay link", "shot": "a shot", "meter": "a meter"}


def steps_of(run: RelayRun) -> Iterator[Fold]:
    if not run.steps:
        return
    header = ("No.", "Question", "Answer", "By", "Asked at", "Checked by")
    table = Table(header, list(map(_row, run.steps)), shares=(5, 38, 17, 12, 14, 14))
    wrong = sum(step.contradicted for step in run.steps)
    note = counted(len(run.steps), "step") + f", {wrong} contradicted" * bool(wrong)
    yield Fold("The operator's steps", [table], 3, note=note, open=bool(wrong or run.left_off))


def _row(step: Step) -> list[Cell]:
    if step.checked_by is None:
        checked = Text("not checked", tone="quiet")
    elif step.contradicted:
        checked = Text(f"CONTRADICTED by {_CHECKED_BY[step.checked_by]}", tone="bad")
    else:
        checked = Text(_CHECKED_BY[step.checked_by])
    unanswered = Text("none: the run stopped first", tone="warn")
    answer = unanswered if step.answer is None else Text(step.said or step.answer)
    return [str(step.number), Text(step.text), answer, Text(step.by), words.moment(step.at), checked]
