"""Finding the object that a config names as ``module:name`` or ``file.py:name``."""

import importlib
import inspect
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from simulations._locations import digest
from simulations._schema import unknown


def file_of(reference: str) -> Path | None:
    """Return the file of ``file.py:name`` or ``file.R:name``, and None for any other form."""
    path = Path(reference.rpartition(":")[0])
    return path if path.suffix in (".py", ".R", ".r") else None


def load_object(reference: str) -> Any:
    source, _, name = reference.rpartition(":")
    if source == "sklearn.impute":
        importlib.import_module("sklearn.experimental.enable_iterative_imputer")
    file = file_of(reference)
    module = _import_file(file) if file else importlib.import_module(source)
    if not hasattr(module, name):
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise ValueError(f"in {source}, {unknown('name', name, public)}")
    return getattr(module, name)


def keywords_of(function: Any) -> tuple[list[str], bool]:
    """Return the parameters that a callable names, and whether it takes any others."""
    parameters = inspect.signature(function).parameters.values()
    named = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return named, any(p.kind == p.VAR_KEYWORD for p in parameters)


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    source = path.read_bytes()
    # A name of its own, so that a file called mean.py or json.py replaces nothing.
    name = f"_missom_user_{digest(str(path), source.hex())}"
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # Last: its neighbours must not hide our packages.
        # Python's bytecode cache misses an edit of equal size within one second.
        code = compile(source, path, "exec")
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(code, vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
