"""Methods that run in another process: under another interpreter, or as a command."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from competitors.contract import NotApplicable
from missom._shared.types import Floats
from simulations._fitting.call import Request, to_array, to_frame
from simulations._fitting.guest import receive, send
from simulations._fitting.registry import (
    GUEST,
    PLACEHOLDER,
    command_words,
    fill_in,
    find_program,
    last_words,
)

_THREADED = ("OMP", "OPENBLAS", "MKL", "NUMBA", "JULIA", "R_DATATABLE")
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in _THREADED} | {"LOKY_MAX_CPU_COUNT": "1"}


class Interpreter:
    """A `Callee` that lives in another Python, from its loading to `close`."""

    def __init__(self, python: str, use: str, params: dict[str, Any], as_frame: bool) -> None:
        self._program, self._loading = find_program(python, Path()), (use, params, as_frame)
        self._process: Any = None

    def keywords(self) -> tuple[list[str], bool]:
        if self._process is None:
            self._start()
        return self._keywords

    def check(self, request: Request) -> None:
        self._ask("check", tuple(request))

    def warm_up(self, request: Request) -> None:
        self._ask("warm_up", tuple(request))

    def fit(self, request: Request) -> dict[str, Any]:
        return self._ask("fit", tuple(request))

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            with suppress(OSError), self._process:
                self._process = None

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [self._program, str(GUEST), "serve"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
        )
        self._keywords: tuple[list[str], bool] = self._ask("load", self._loading)

    def _ask(self, action: str, argument: Any) -> Any:
        if self._process is None:
            self._start()
        try:
            send(self._process.stdin, (action, argument))
            kind, value = receive(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
            status = self._process.returncode
            self.close()
            raise ChildProcessError(f"{self._program} died (exit status {status})") from None
        if kind == "ok":
            return value
        # Neither interpreter need have the other's classes, so errors go by their names.
        known = {"NotApplicable": NotApplicable, "ValueError": ValueError}
        raise known.get(kind, type(kind, (Exception,), {}))(value)


class Command:
    """A program that is started for each fit, reads one CSV file and writes another."""

    def __init__(self, entry: Mapping[str, Any]) -> None:
        self._words, self._folder = command_words(entry), entry["workdir"]
        self._named, self._params = PLACEHOLDER.findall(entry["command"]), entry["params"]

    def keywords(self) -> tuple[list[str], bool]:
        return [name for name in self._named if name not in ("input", "output", "grid")], False

    def check(self, request: Request) -> None:
        known = {"input", "output", "seed", "lower", "upper", *self._params}
        for word in self._words:
            if (match := PLACEHOLDER.fullmatch(word)) and match[1] not in known:
                raise ValueError(f"{word} is not in params, nor one of {', '.join(sorted(known))}")

    def warm_up(self, request: Request) -> None:
        """Nothing outlives a fit."""

    def fit(self, request: Request) -> dict[str, Any]:
        with tempfile.TemporaryDirectory(prefix="missom-") as folder:
            paths = {n: Path(folder, f"{n}.csv") for n in ("input", "output", "lower", "upper")}
            to_frame(request).to_csv(paths["input"], index=False)
            for name in {"lower", "upper"} & set(self._named):
                bounds = request._replace(X=request.offered[name], levels={})
                to_frame(bounds).to_csv(paths[name], index=False)
            values = paths | {"seed": request.offered["seed"]} | self._params
            start = time.perf_counter()
            self._run([fill_in(word, values) for word in self._words])
            seconds = time.perf_counter() - start
            return {"imputed": _read_output(paths["output"], request), "seconds": seconds}

    def _run(self, words: list[str]) -> None:
        run = subprocess.run(
            words,
            cwd=self._folder,
            env=os.environ | _ONE_THREAD,
            stdin=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            check=False,
        )
        sys.stderr.write(run.stderr.decode(errors="replace"))
        if run.returncode:
            raise RuntimeError(f"its command ended with status {run.returncode}{last_words(run)}")


def _read_output(path: Path, request: Request) -> Floats:
    import pandas as pd

    if not path.is_file() or not path.stat().st_size:
        raise ValueError("its command wrote nothing to {output}")
    # As text, so that a level called NA or 01 stays one.
    frame = pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""])
    return to_array(frame, request)
