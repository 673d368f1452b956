"""OMICRON CMC test sets, through CMEngine. Experimental."""

from instruments.sources.omicron.cmc import OmicronCmc

__all__ = ["OmicronCmc"]
