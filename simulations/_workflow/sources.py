"""Which files and packages a piece of code depends on: Snakemake does not watch imports."""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path

from simulations._config.user_code import file_of
from simulations._locations import PACKAGES, digest
from simulations._workflow.plan import stamp

_OUR_PACKAGES = ("missom", "competitors", "simulations")
_OUR_FOLDERS = tuple(f"{PACKAGES / name}{os.sep}" for name in _OUR_PACKAGES)
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "yaml": "pyyaml", "PIL": "pillow"}
# With these, code can reach a function without spelling its name.
_LOOKUPS = {"globals", "locals", "vars", "eval", "exec", "modules", "__globals__", "f_globals"}
_LOOKUPS |= {"import_module", "__import__", "getmodule"}


@dataclass
class Sources:
    """Files whose content matters, and the versions of installed packages."""

    files: set[Path] = field(default_factory=set)
    versions: dict[str, str] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    """Modules that are imported but known not to run, each with a final dot."""
    _roots: list[Path] = field(default_factory=list)
    _entry_points: dict[Path, tuple[str, ...]] = field(default_factory=dict)
    _whole: set[Path] = field(default_factory=set)
    _followed: set[Path] = field(default_factory=set)

    def add_reference(self, reference: str) -> "Sources":
        """Add ``module:name`` or ``file:name``, and all that it imports."""
        module, _, name = reference.rpartition(":")
        if file := file_of(reference):
            self._roots.append(file)
            self._entry_points[file] = (*self._entry_points.get(file, ()), name)
            self._add_file(file, "", file.parent)
        else:
            self._add_module(module, name, None)
        return self

    def add_paths(self, paths: list[str]) -> "Sources":
        """Add files, and the files in folders, without following their imports."""
        for path in map(Path, paths):
            if not path.exists():
                raise ValueError(f"there is no file {path}")
            found = path.rglob("*") if path.is_dir() else [path]
            files = {file for file in found if file.is_file() and "__pycache__" not in file.parts}
            self._roots.append(path)
            self.files |= files
            self._whole |= files
        return self

    def copy(self) -> "Sources":
        return Sources(**{name: copy(value) for name, value in vars(self).items()})

    def fingerprint(self, stamps: dict[Path, str] | None = None) -> str:
        """Stand for which file plays which part, but not for where the project lies."""
        users = [p for p in (*self.files, *self._roots) if not str(p).startswith(_OUR_FOLDERS)]
        # By anchor, since Windows has no path from one drive to another.
        bases = {
            anchor: os.path.commonpath([path.parent for path in users if path.anchor == anchor])
            for anchor in {path.anchor for path in users}
        }

        def place(path: Path) -> str:
            base = PACKAGES if str(path).startswith(_OUR_FOLDERS) else bases[path.anchor]
            return path.relative_to(base).as_posix()

        contents = []
        for file in self.files:
            used = () if file in self._whole else self._entry_points[file]
            contents.append(
                (place(file), _meaning(file, stamps[file] if stamps else stamp(file), used))
            )
        return digest(sorted(contents), list(map(place, self._roots)), self.versions)

    def _add_file(self, file: Path, package: str, neighbours: Path | None) -> None:
        if file in self._followed:
            return
        self.files.add(file)
        self._followed.add(file)
        if file.suffix == ".py":
            for module, name in _imports(file, package):
                self._add_module(module, name, neighbours)

    def _add_module(self, module: str, name: str, neighbours: Path | None) -> None:
        top = module.partition(".")[0]
        if not top or top in sys.stdlib_module_names or f"{module}.{name}.".startswith(self.unused):
            return
        root = PACKAGES if top in _OUR_PACKAGES else _root_of(top, neighbours)
        if root is None:
            return
        if top not in _OUR_PACKAGES and root.name in ("site-packages", "dist-packages"):
            self.versions |= _versions(top)
            return
        if name and _module_file(root, f"{module}.{name}"):
            module, name = f"{module}.{name}", ""
        if not (file := _module_file(root, module)):
            return
        package = module if file.name == "__init__.py" else module.rpartition(".")[0]
        if top not in _OUR_PACKAGES:
            # Importing a module runs its parents, which may alter it.
            self._add_module(module.rpartition(".")[0], "", neighbours)
        elif name and package == module:
            # Ours only pass names on, so a name depends on its own module and not on the package.
            for origin, passed_on in _imports(file, package):
                if passed_on == name and origin != module:
                    return self._add_module(origin, name, neighbours)
        self._whole.add(file)
        self._add_file(file, package, neighbours)


@cache
def _meaning(file: Path, bytes_stamp: str, used: tuple[str, ...]) -> str:
    """Like `stamp`, but blind to the comments, docstrings and layout of Python code.

    If only the names `used` are taken from it, it is also blind to functions out of their reach.
    So a score can share a file with a method, and be edited without refitting that.
    """
    tree = _parse(file, bytes_stamp) if file.suffix == ".py" else None
    if tree is None:
        return bytes_stamp
    return digest(list(map(ast.dump, _within_reach(tree.body, used) if used else tree.body)))


def _within_reach(statements: list[ast.stmt], used: tuple[str, ...]) -> list[ast.stmt]:
    words = set(used)
    reached: list[ast.stmt] = []
    while True:
        now = [s for s in statements if not (name := _inert_function(s)) or name in words]
        if len(now) == len(reached):
            return statements if words & _LOOKUPS else reached
        reached = now
        for node in (node for statement in reached for node in ast.walk(statement)):
            words.update(value for _, value in ast.iter_fields(node) if isinstance(value, str))


def _inert_function(statement: ast.stmt) -> str | None:
    """Return the name of a function whose definition does nothing else."""
    if not isinstance(statement, ast.FunctionDef) or statement.name.startswith("__"):
        return None
    calls = any(isinstance(node, ast.Call) for node in ast.walk(statement.args))
    marks = [mark.func if isinstance(mark, ast.Call) else mark for mark in statement.decorator_list]
    registered = any(ast.unparse(mark).rpartition(".")[2] != "declare" for mark in marks)
    return None if calls or registered else statement.name


@cache
def _parse(file: Path, bytes_stamp: str) -> ast.Module | None:
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return None
    for node in _statements(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(
            node
        ):
            del node.body[0]
    return tree


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Like `ast.walk`, but many times faster for not entering expressions."""
    yield node
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for inner in getattr(node, block, ()):
            yield from _statements(inner)


@cache
def _import_statements(tree: ast.Module) -> list[ast.Import | ast.ImportFrom]:
    return [node for node in _statements(tree) if isinstance(node, ast.Import | ast.ImportFrom)]


def _imports(file: Path, package: str) -> Iterator[tuple[str, str]]:
    """Yield (module, name) for each import, wherever in the file it stands."""
    tree = _parse(file, stamp(file))
    for node in _import_statements(tree) if tree else ():
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        else:
            parents = (
                package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            )
            module = ".".join(filter(None, [*parents, node.module]))
            yield from ((module, alias.name) for alias in node.names)


def _module_file(root: Path, module: str) -> Path | None:
    path = root.joinpath(*module.split("."))
    for file in (path / "__init__.py", path.with_suffix(".py")):
        if file.is_file():
            return file
    return next(path.parent.glob(f"{path.name}.*so"), None)


def _root_of(top: str, neighbours: Path | None) -> Path | None:
    """Return the folder from which a top-level module would be imported."""
    if neighbours and _module_file(neighbours, top):
        return neighbours
    spec = importlib.util.find_spec(top)
    if spec is None:
        return neighbours
    place = next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place).parent if place else None


@cache
def _versions(top: str) -> dict[str, str]:
    """Return the version of each distribution that provides a top-level module."""
    try:
        return {(name := _DISTRIBUTIONS.get(top, top)): metadata.version(name)}
    except metadata.PackageNotFoundError:
        names = metadata.packages_distributions().get(top, ())
        return {name: metadata.version(name) for name in names}
