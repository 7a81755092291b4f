"""Cottrell and Letrémy's SOM for incomplete data."""

from functools import partialmethod

from missom import MissSOM

__all__ = ["Cottrell"]


class Cottrell(MissSOM):
    """Train on observed cells alone, and fill each gap from the row's winner."""

    __init__ = partialmethod(MissSOM.__init__, algorithm="cottrell")
