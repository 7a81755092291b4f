"""Calling a function in a process of its own, so that no fault of its costs more than one call."""

import contextlib
import multiprocessing
import os
import signal
import sys
import traceback
from collections.abc import Callable
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, NamedTuple

from competitors.contract import NotApplicable
from simulations._fitting.lifetime import die_with, kill_descendants

# A fork inherits the imports, which take seconds; only Linux's libraries are safe across one.
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
_LEAST_START_LIMIT = 300  # Seconds for imports and compilation, which no fit is charged for.
_LONGEST_REASON = 300

Start = Callable[[], contextlib.AbstractContextManager[Callable[..., Any]]]


class Outcome(NamedTuple):
    status: str
    reason: str = ""
    value: Any = None


class Worker:
    """Enters ``start()`` in a child, and runs the function that it gives once for each `call`.

    A child that died or ran out of time is replaced at the next call. What it prints goes to
    `log`, if that is given.
    """

    def __init__(self, start: Start, time_limit: float, log: Path | None = None) -> None:
        self._start, self._time_limit, self._log = start, time_limit, log
        self._process: Any = None
        self._failed_start: Outcome | None = None

    def call(self, *arguments: Any, **keywords: Any) -> Outcome:
        if self._process is not None and not self._process.is_alive():
            self.close()
        if self._process is None and self._failed_start is None:
            self._launch()
        if self._failed_start is not None:
            return self._failed_start
        with contextlib.suppress(OSError):  # `_receive` reports the death.
            self._pipe.send((arguments, keywords))
        outcome = self._receive(self._time_limit)
        if outcome.reason.startswith(ChildProcessError.__name__):
            self.close()  # Its helper died, and the next call must not be charged for a new one.
        return outcome

    def close(self) -> None:
        if self._process is not None:
            kill_descendants(self._process.pid)
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None

    def _launch(self) -> None:
        self._pipe, theirs = _CONTEXT.Pipe()
        arguments = (os.getpid(), theirs, self._start, self._log)
        self._process = _CONTEXT.Process(target=_serve, args=arguments)
        self._process.start()
        theirs.close()
        outcome = self._receive(max(self._time_limit, _LEAST_START_LIMIT))
        if outcome.status != "ok":
            self._failed_start = Outcome(outcome.status, f"at start-up: {outcome.reason}")
            self.close()

    def _receive(self, time_limit: float) -> Outcome:
        process = self._process
        if not wait([self._pipe, process.sentinel], time_limit):
            self.close()
            return Outcome("timeout", f"no result within {time_limit:g} s")
        with contextlib.suppress(EOFError, OSError):
            if self._pipe.poll():
                return self._pipe.recv()
        process.join(5)
        self.close()
        code = process.exitcode
        cause = f"exit status {code}" if code >= 0 else signal.strsignal(-code)
        return Outcome("failed", f"its process died ({cause})")


def _serve(parent: int, pipe: Any, start: Start, log: Path | None) -> None:
    die_with(parent)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C stops the job; it is no fit's fault.
    with Path(log or os.devnull).open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    stack = contextlib.ExitStack()  # Never closed: the child ends by being killed.
    started = _attempt(lambda: stack.enter_context(start()))
    pipe.send(started._replace(value=None))
    while started.status == "ok":
        arguments, keywords = pipe.recv()
        pipe.send(_attempt(started.value, *arguments, **keywords))


def _attempt(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Outcome:
    try:
        return Outcome("ok", value=function(*arguments, **keywords))
    except NotApplicable as refusal:
        return Outcome("not_applicable", _one_line(str(refusal)))
    except BaseException as error:
        traceback.print_exc()
        return Outcome("failed", _one_line(f"{type(error).__name__}: {error}"))
    finally:
        sys.stdout.flush()
        sys.stderr.flush()


def _one_line(text: str) -> str:
    return "".join(c for c in " ".join(text.split()) if c.isprintable())[:_LONGEST_REASON]
