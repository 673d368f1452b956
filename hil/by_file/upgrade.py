"""Gives an export of an earlier release the shots and limits that today's exports store."""

from collections.abc import Sequence

from hil.by_file.manifest import Manifest
from hil.relay import Relay


def upgraded(manifest: Manifest, relays: Sequence[Relay]) -> Manifest:
    raise NotImplementedError
