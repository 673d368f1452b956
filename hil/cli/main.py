"""The `hil` command. Each subcommand is a module with `configure(parser)` and `run(args)`."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

BAD_INPUT = 2
BENCH_ERROR = 3

COMMANDS = {
    "demo": "accept the example UFLS program on the simulated bench",
    "accept": "run UFLS acceptance from a relay file, a sheet or a vendor's settings file",
    "qualify": "run the qualification suites for every element of a relay",
    "run": "run a plan that you wrote",
    "replay": "play a recording and compare the relay with the model",
    "export": "write the acceptance shots as COMTRADE, for any test set",
    "judge": "judge the results of exported shots",
    "predict": "run the reference model alone",
    "inspect": "show how a recording was read",
    "settings": "show how a settings file was read",
    "profiles": "list the disturbances, or plot one",
    "coverage": "list the relay defects that a plan or suite would miss",
    "program": "check a sheet against a regional UFLS program",
    "island": "study a UFLS program on a one-bus island",
    "screen": "rank a sheet's relays by their risk of a false trip",
    "report": "rebuild the reports from a run record",
    "compare": "compare two runs: as found and as left, or drift",
    "schema": "print the JSON Schema of a file format",
    "papers": "reproduce the published results behind the model",
    "bench": "write a bench file, or check a bench's wiring",
    "sim": "serve the simulated bench in real time",
}


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hil",
        description="Hardware-in-the-loop tests of protective relays.",
        epilog="Exit status: 0 pass, 1 fail, 2 bad input, 3 bench error or abort, 4 inconclusive.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:  # the others stay unimported, which keeps --help quick
            module = importlib.import_module(f"hil.cli.{name}")
            module.configure(command)
            command.set_defaults(run_command=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # legacy consoles lack ± and Cyrillic
    try:
        return _run(parse(arguments))
    except KeyboardInterrupt:
        print("hil: stopped", file=sys.stderr)
        return BENCH_ERROR


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    args = _parser(arguments[0] if arguments else None).parse_args(arguments)
    args.words = list(arguments)
    return args


def _run(args: argparse.Namespace) -> int:
    from hil.errors import BenchError, InputError

    try:
        return int(args.run_command(args))
    except InputError as error:
        status, message = BAD_INPUT, str(error)
    except BenchError as error:
        status, message = BENCH_ERROR, f"bench error: {error}"
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BENCH_ERROR
    except OSError as error:
        status, message = BAD_INPUT, f"{error.filename or 'file'}: {error.strerror or error}"
    except Exception as error:
        if os.environ.get("HIL_DEBUG"):
            raise
        # Python's own exit status for this is 1, which here would say that the relay failed.
        status, message = BENCH_ERROR, f"internal error: {error!r}; set HIL_DEBUG=1 for details"
    print(f"hil: {message}", file=sys.stderr)
    return status
