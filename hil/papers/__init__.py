"""The published results behind the reference model, worked out again by running it on waveforms."""

from hil.papers import hou_elements, hou_measuring, lee, ristic, zocholl
from hil.papers.study import Row, Study

__all__ = ["Row", "Study", "reproduce"]


def reproduce() -> list[Study]:
    return [
        study() for paper in (hou_measuring, hou_elements, lee, ristic, zocholl) for study in paper.STUDIES
    ]
