"""The script that another interpreter runs for a method with ``python:``, and its messages.

Like call.py, it needs only Python 3.8 and numpy.
"""

from __future__ import annotations

import importlib
import importlib.util
import json
import os
import pickle
import platform
import sys
import traceback
from importlib import metadata
from pathlib import Path
from typing import IO, Any


class _Pickler(pickle.Pickler):
    """Sends arrays as bytes, since numpy 1 cannot read the pickles of numpy 2."""

    def persistent_id(self, value: Any) -> Any:
        if type(value).__name__ == "ndarray":
            return value.tobytes(), value.dtype.str, value.shape
        return None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, saved: Any) -> Any:
        import numpy as np

        content, dtype, shape = saved
        return np.frombuffer(content, dtype).reshape(shape).copy()


def send(stream: IO[bytes], message: Any) -> None:
    _Pickler(stream, protocol=4).dump(message)
    stream.flush()


def receive(stream: IO[bytes]) -> Any:
    return _Unpickler(stream).load()


def _survey(module: str) -> None:
    """Print the module's files, unless a version stands for them, and all installed versions."""
    versions = {f"{found.metadata['Name']}": found.version for found in metadata.distributions()}
    spec = importlib.util.find_spec(module.partition(".")[0]) if module else None
    places = [] if spec is None else spec.submodule_search_locations or [spec.origin or ""]
    loose = [Path(p) for p in places if not {"site-packages", "dist-packages"} & set(Path(p).parts)]
    files = [
        str(file) for place in loose for file in (place, *place.rglob("*.py")) if file.is_file()
    ]
    print(json.dumps([files, {"python": platform.python_version(), **versions}]))


def _serve(folder: Path) -> None:
    """Answer each (action, argument) with ("ok", value) or (an error's class, its message)."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What the method reads or prints must stay out of the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    callee = None
    while requests.peek(1):
        action, argument = receive(requests)
        try:
            if action == "load":
                use, params, as_frame = argument
                call = _import_file(folder / "call.py")
                callee = call.Callee(_find(use), params, as_frame)
                answer = "ok", callee.keywords()
            else:
                answer = "ok", getattr(callee, action)(call.Request(*argument))
        except BaseException as error:
            if action not in ("load", "check"):
                traceback.print_exc()
            answer = type(error).__name__, str(error)
        sys.stdout.flush()
        send(answers, answer)


def _find(use: str) -> Any:
    source, _, name = use.rpartition(":")
    if source == "sklearn.impute":
        importlib.import_module("sklearn.experimental.enable_iterative_imputer")
    if not source.endswith(".py"):
        return getattr(importlib.import_module(source), name)
    sys.path.append(str(Path(source).parent))
    return getattr(_import_file(Path(source)), name)


def _import_file(path: Path) -> Any:
    name = f"_missom_{len(sys.modules)}_{path.stem}"
    spec: Any = importlib.util.spec_from_file_location(name, path)
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    # Python's bytecode cache misses an edit of equal size within one second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    # This script's neighbours must not hide the method's.
    sys.path[:] = [place for place in sys.path if Path(place).resolve() != here]
    if sys.argv[1] == "survey":
        _survey(sys.argv[2])
    else:
        _serve(here)
