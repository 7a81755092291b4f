"""Leaving no process behind, even when a run is killed outright."""

import os
import threading
import time
from contextlib import suppress

import psutil

_POLL_SECONDS = 0.5


def die_with(pid: int) -> None:
    """End this process and its descendants once process `pid` has ended."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            other = psutil.Process(pid)
            while other.is_running() and other.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL_SECONDS)
        kill_descendants(os.getpid())
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def kill_descendants(pid: int) -> None:
    with suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
