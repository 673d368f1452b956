import argparse

from hil.cli import recording_options, running
from hil.replay import replay_job


def configure(parser: argparse.ArgumentParser) -> None:
    recording_options.add_options(parser)
    running.add_options(parser)


def run(args: argparse.Namespace) -> int:
    relay, settings = recording_options.load_relay(args)
    loaded = recording_options.load(args, relay, only_needed=True)
    files = list(dict.fromkeys((*loaded.files, *settings.files)))
    warnings = list(dict.fromkeys((*loaded.warnings, *settings.notes)))
    return running.run_job(args, replay_job(loaded.stimulus, relay, files=files, warnings=warnings))
