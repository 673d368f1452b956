"""Lets a run in another process ask the simulated operator."""

import contextlib
import socket
from collections.abc import Mapping

from pydantic import ValidationError

from hil.bench import Technician
from hil.codes import Answer
from instruments.setup.served_operator import MOST_LINE_BYTES, QUESTION, answer_line
from instruments.sim.server import LoopbackServer


def serve_operators(operators: Mapping[str, Technician]) -> LoopbackServer:
    """`operators` are by relay. A lone one answers for a relay of any name, as its bench does."""

    def serve(connection: socket.socket) -> None:
        with connection.makefile("rb") as lines, contextlib.suppress(ValidationError):
            question = QUESTION.validate_json(lines.readline(MOST_LINE_BYTES))
            operator = operators.get(question.relay) if len(operators) > 1 else next(iter(operators.values()))
            connection.sendall(answer_line(operator.answer(question) if operator else Answer.CANNOT))

    return LoopbackServer(serve)
