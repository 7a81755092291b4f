"""Saving time where a short-lived process imports large libraries."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def spared_from_collection() -> Iterator[None]:
    """Keep the garbage collector from walking the libraries, as they load and again at exit.

    This affects the whole process, so it is for commands and not for library code.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
