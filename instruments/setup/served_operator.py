"""The bench file's [operator]: the simulated operator of a bench that `hil sim serve` runs."""

import socket

from pydantic import Field, TypeAdapter

from hil.bench import Question
from hil.errors import BenchError
from hil.tomlfile import Table

NAME = "simulated operator"
MOST_LINE_BYTES = 100_000
QUESTION = TypeAdapter(Question)

_TIMEOUT_S = 30.0
_ANSWER_PREFIX = b"answer "


def answer_line(answer: str) -> bytes:
    return _ANSWER_PREFIX + " ".join(answer.splitlines()).encode() + b"\n"


class ServedOperator(Table):
    """A simulated operator on this computer, who carries out the steps of a guided run."""

    port: int = Field(ge=1, le=65535)

    @property
    def name(self) -> str:
        return NAME

    def answer(self, question: Question) -> str:
        try:
            with socket.create_connection(("127.0.0.1", self.port), _TIMEOUT_S) as connection:
                connection.sendall(QUESTION.dump_json(question) + b"\n")
                with connection.makefile("rb") as replies:
                    line = replies.readline(MOST_LINE_BYTES)
        except OSError:
            line = b""
        if not (line.startswith(_ANSWER_PREFIX) and line.endswith(b"\n")):
            raise BenchError(
                f"the simulated operator on port {self.port} gave no answer; "
                "check that the hil sim serve which wrote this bench file is still running"
            )
        return line.removeprefix(_ANSWER_PREFIX).decode(errors="replace").strip()
