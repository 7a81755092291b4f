"""Finding the object that a config names as ``module:name`` or ``file.py:name``."""

import importlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from simulations._config.schema import unknown
from simulations._locations import digest

_PUT_AWAY: dict[Path, dict[str, ModuleType]] = {}


def file_of(reference: str) -> Path | None:
    """Return the file of ``file.py:name`` or ``file.R:name``, and None for any other form."""
    path = Path(reference.rpartition(":")[0])
    return path if path.suffix in (".py", ".R", ".r") else None


def needs_r(use: str) -> bool:
    file = file_of(use)
    return file.suffix != ".py" if file else use.startswith("r:")


def name_of(reference: str) -> str:
    """Return the name by which a score or mechanism goes: a user's is that of its function."""
    return reference.rpartition(":")[2]


def first_line(function: Any) -> str:
    """Return the first paragraph of a function's docstring, as one line."""
    return " ".join((inspect.getdoc(function) or "").partition("\n\n")[0].split())


@contextmanager
def beside(reference: str) -> Iterator[None]:
    """Work in the folder of a user's file, with its neighbours importable.

    They are put away afterwards, since two folders may each have a utils.py.
    """
    if not (file := file_of(reference)):
        yield
        return
    if not file.is_file():
        raise ValueError(f"there is no file {file}")
    folder, before = file.parent, set(sys.modules)
    on_the_path = str(folder) in sys.path
    sys.path.append(str(folder))  # Last: its neighbours must not hide our packages.
    sys.modules.update(_PUT_AWAY.pop(folder, {}))
    try:
        with chdir(folder):
            yield
    finally:
        sys.path.remove(str(folder))
        new = set() if on_the_path else set(sys.modules) - before
        tops = {name for name in new if _place_of(sys.modules[name]) == folder / name}
        _PUT_AWAY[folder] = {n: sys.modules.pop(n) for n in new if n.partition(".")[0] in tops}


def _place_of(module: ModuleType) -> Path | None:
    """Return a package's folder, or a module's file without its suffix."""
    spec = getattr(module, "__spec__", None)
    if spec is None:
        return None
    place = next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place).with_suffix("") if place else None


def load_object(reference: str) -> Any:
    """Call this `beside` the reference."""
    source, _, name = reference.rpartition(":")
    if source == "sklearn.impute":
        importlib.import_module("sklearn.experimental.enable_iterative_imputer")
    file = file_of(reference)
    try:
        module = _import_file(file) if file else importlib.import_module(source)
    except ModuleNotFoundError as error:
        if error.name != source.partition(".")[0]:
            raise
        raise ValueError(f'{error}; install it, or for a file write "{source}.py:{name}"') from None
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
    source = path.read_bytes()
    # A name of its own, so that a file called mean.py or json.py replaces nothing.
    name = f"_missom_user_{digest(str(path), source.hex())}"
    if name not in sys.modules:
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
