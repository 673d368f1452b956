import argparse
import json
from dataclasses import replace
from functools import partial
from pathlib import Path

from rich.console import Console

from hil.cli import running
from hil.cli.flags import add_flags
from hil.errors import InputError
from hil.parallel import core_count, parallel_map
from hil.phrases import counted
from hil.plans import load_plan
from hil.qualification import load_requirements, qualification_job
from hil.qualification.coverage import Finding, Result, cover, together
from hil.relay import load_relay
from hil.runner import Job
from hil.runs.qualify import Qualification
from hil.tomlfile import read_toml
from hil.verdict import EXIT_STATUS, Verdict
from instruments import benches
from instruments.sim.relay import DEFECTS
from instruments.sim.relay.defects import named_defects
from reports.pages.terminal import print_line, print_table

_DEFECTS_A_WORKER = 3  # each worker has to start, and to run the sound relay
_HOW = {Verdict.FAIL: "fail", Verdict.ERROR: "bench error", Verdict.INCONCLUSIVE: "inconclusive"}
_WORDS = {"missed": "MISSED", "no-baseline": "not tried"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a plan, or a relay file for the suites; several count together",
    )
    parser.add_argument("--relay", type=Path, help="the relay file, in place of the one that a plan names")
    add_flags(parser, [Qualification.suite, Qualification.requirements])
    parser.add_argument(
        "--defect",
        action="append",
        default=[],
        metavar="NAME",
        help=f"only this defect (repeatable): {', '.join(DEFECTS)}",
    )
    parser.add_argument("--bench", default="sim", metavar="B", help="sim, or sim:WORD,... (default sim)")
    add_flags(parser, [running.SEED])
    parser.add_argument("--json", action="store_true", help="print only JSON")


def _is_plan(path: Path) -> bool:
    return "test" in read_toml(path)


def _job(args: argparse.Namespace, path: Path) -> Job:
    if _is_plan(path):
        if args.suite or args.requirements:
            raise InputError(f"{path}: --suite and --requirements are for relay files, and this is a plan")
        return load_plan(path, args.relay).job
    if args.relay:
        raise InputError(f"{path}: --relay is for plans, and this file has no [[test]]")
    return qualification_job(
        load_relay(path), suites=args.suite, requirements=load_requirements(args.requirements), files=[path],
        security_map="security-map" in args.suite,  # it reports exposure, so it catches nothing
    )  # fmt: skip


def _findings(args: argparse.Namespace, task: tuple[Path, list[str]]) -> list[Finding]:
    path, defects = task[0], {name: DEFECTS[name] for name in task[1]}
    if _is_plan(path):  # it sets its own limits, so it can hold a value that the relay file leaves open
        defects = {name: replace(each, approved=lambda *_: True) for name, each in defects.items()}
    return list(
        cover(
            _job(args, path),
            defects,
            lambda names: benches.simulated(args.bench, defects=names, seed=args.seed),
            args.seed,
        )
    )


def run(args: argparse.Namespace) -> int:
    named_defects(args.defect)
    benches.simulated(args.bench)
    paths = list(dict.fromkeys(args.files))
    for path in paths:
        _job(args, path)  # refuse a bad file before the long part
    names = list(dict.fromkeys(args.defect or DEFECTS))
    shares = max(1, min(core_count() // len(paths), len(names) // _DEFECTS_A_WORKER))
    tasks = [(path, names[first::shares]) for path in paths for first in range(shares)]
    runs: dict[Path, list[Finding]] = {path: [] for path in paths}
    for (path, _), findings in zip(tasks, parallel_map(partial(_findings, args), tasks), strict=True):
        runs[path] += findings
    healthy = {path: findings[0] for path, findings in runs.items()}
    by_defect = {
        name: {path: each for path, findings in runs.items() for each in findings if each.defect == name}
        for name in names
    }
    results = {name: together(list(findings.values())) for name, findings in by_defect.items()}
    if args.json:
        print(json.dumps(_as_json(healthy, by_defect, results), indent=2))
    else:
        _print(healthy, by_defect, results)
    if any(each.verdict != Verdict.PASS for each in healthy.values()):
        return EXIT_STATUS[Verdict.INCONCLUSIVE]
    return EXIT_STATUS[Verdict.FAIL if "missed" in results.values() else Verdict.PASS]


def _as_json(
    healthy: dict[Path, Finding], by_defect: dict[str, dict[Path, Finding]], results: dict[str, Result]
) -> dict[str, object]:
    def rows(findings: dict[Path, Finding]) -> list[dict[str, object]]:
        return [
            {"file": str(path), "verdict": each.verdict, "evidence": each.evidence}
            for path, each in findings.items()
            if each.verdict
        ]

    return {
        "format": 1,
        "simulated": True,
        "healthy": rows(healthy),
        "defects": [
            {
                "name": name,
                "description": DEFECTS[name].description,
                "result": results[name],
                "runs": rows(findings),
            }
            for name, findings in by_defect.items()
        ],
        "missed": [name for name, result in results.items() if result == "missed"],
    }


def _print(
    healthy: dict[Path, Finding], by_defect: dict[str, dict[Path, Finding]], results: dict[str, Result]
) -> None:
    console, rows = Console(), []
    for name, findings in by_defect.items():
        caught = [(path, each) for path, each in findings.items() if each.result == "caught"]
        if caught and (verdict := caught[0][1].verdict):
            where = f"{caught[0][0].name}: " if len(healthy) > 1 else ""
            rows.append((name, f"caught: {_HOW[verdict]}", where + caught[0][1].evidence))
        elif results[name] != "not-applicable":
            rows.append((name, _WORDS[results[name]], DEFECTS[name].description))
    print_table(console, ("Defect", "Result", "Evidence, or what it is"), rows)
    console.print()
    if idle := [name for name, result in results.items() if result == "not-applicable"]:
        print_line(console, f"These change nothing in such a relay: {', '.join(idle)}.")
    for path, each in healthy.items():
        if each.verdict != Verdict.PASS:
            print_line(
                console, f"{path} shows nothing, since the sound relay does not pass it. {each.evidence}"
            )
    found = list(results.values())
    missed = ", ".join(name for name, result in results.items() if result == "missed")
    applying = counted(len(found) - found.count("not-applicable"), "applicable defect")
    print_line(
        console,
        f"Caught {found.count('caught')} of {applying}, on the simulated relay.",
        missed and f"Missed: {missed}.",
    )
