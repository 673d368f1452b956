"""A veth pair in a network namespace of its own: the one place where tests and benchmarks send raw frames."""

import os
import socket

BENCH_END, RELAY_END = "hil-bench", "hil-relay"

_SET_UP = (
    f"ip link add {BENCH_END} type veth peer name {RELAY_END} && ip link set {BENCH_END} up && "
    f'ip link set {RELAY_END} up && ip link set lo up && exec "$@"'
)


def in_namespace(*command: object) -> list[str]:
    """The command line that runs this one there. The namespace ends with it."""
    as_root = [] if os.geteuid() == 0 else ["--user", "--map-root-user"]
    return ["unshare", *as_root, "--net", "sh", "-c", _SET_UP, "sh", *map(str, command)]


def insist_on_namespace() -> None:
    names = {name for _, name in socket.if_nameindex()}
    if not names >= {BENCH_END, RELAY_END}:
        raise SystemExit("this sends raw frames, so it runs only through in_namespace()")
