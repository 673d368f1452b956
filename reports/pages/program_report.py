"""A check against a regional program, as a table."""

from hil.diagnosis.readings import NOTHING, Scale, unit_of
from hil.ufls.program import Finding, ProgramCheck
from hil.verdict import Verdict
from reports.content.document import Cell, Table, Text, badge
from reports.content.loads import megawatts


def findings_table(check: ProgramCheck) -> Table:
    return Table(("Requirement", "Found", "Required", "Verdict", "Sourcing"), list(map(_row, check.findings)))


def _row(finding: Finding) -> list[Cell]:
    scale = Scale("MW" if finding.quantity == "load_mw" else unit_of(finding.quantity))
    if finding.quantity == "time_s" and finding.found and finding.found[1] < 1:
        scale = Scale("ms", 1e3, 0)
    found = scale.between(*finding.found) if finding.found else NOTHING
    if finding.quantity == "load_pct" and finding.load_mw:
        load = megawatts(finding.load_mw)
        found = load if finding.verdict == Verdict.INCONCLUSIVE else f"{found} ({load})"
    return [
        finding.name,
        found,
        scale.between(finding.low, finding.high),
        badge(finding.verdict),
        Text(finding.sourcing or "", tone="warn" if finding.sourcing == "from memory" else "plain"),
    ]
