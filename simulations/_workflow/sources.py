"""Which files and packages a piece of code depends on: Snakemake does not watch imports."""

import ast
import hashlib
import importlib.util
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path

from simulations._config.user_code import file_of
from simulations._locations import PACKAGES, digest

_OUR_PACKAGES = ("missom", "competitors", "simulations")


@dataclass
class Sources:
    """Files whose content matters, and the versions of installed packages."""

    files: set[Path] = field(default_factory=set)
    versions: dict[str, str] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    """Modules, with their submodules, that are imported but known not to run."""

    def add_reference(self, reference: str) -> "Sources":
        """Add ``module:name`` or ``file:name``, and all that it imports."""
        module, _, name = reference.rpartition(":")
        if file := file_of(reference):
            self._add_file(file, "", file.parent)
        else:
            self._add_module(module, name, None)
        return self

    def add_paths(self, paths: list[str]) -> "Sources":
        """Add files, and the files in folders, without reading them as code."""
        for path in map(Path, paths):
            if not path.exists():
                raise ValueError(f"there is no file {path}")
            found = path.rglob("*") if path.is_dir() else [path]
            self.files.update(f for f in found if f.is_file() and "__pycache__" not in f.parts)
        return self

    def fingerprint(self) -> str:
        """Stand for the content, not the place: a moved project keeps its results."""
        return digest(sorted((f.name, _meaning(f, stamp(f))) for f in self.files), self.versions)

    def _add_file(self, file: Path, package: str, neighbours: Path | None) -> None:
        if file in self.files:
            return
        self.files.add(file)
        if file.suffix == ".py":
            for module, name in _imports(file, package):
                self._add_module(module, name, neighbours)

    def _add_module(self, module: str, name: str, neighbours: Path | None) -> None:
        top = module.partition(".")[0]
        if not top or top in sys.stdlib_module_names or f"{module}.{name}".startswith(self.unused):
            return
        root = PACKAGES if top in _OUR_PACKAGES else _root_of(top, neighbours)
        if root is None:
            return
        if top not in _OUR_PACKAGES and root.name in ("site-packages", "dist-packages"):
            self.versions[top] = _version(top)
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
        self._add_file(file, package, neighbours)


def stamp(file: Path) -> str:
    """Stand for a file's exact bytes."""
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()[:16]


@cache
def _meaning(file: Path, bytes_stamp: str) -> str:
    """Like `stamp`, but blind to the comments, docstrings and layout of Python code."""
    tree = _parse(file, bytes_stamp) if file.suffix == ".py" else None
    return bytes_stamp if tree is None else digest(ast.dump(tree))


@cache
def _parse(file: Path, bytes_stamp: str) -> ast.Module | None:
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return None
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(
            node
        ):
            del node.body[0]
    return tree


@cache
def _import_statements(tree: ast.Module) -> list[ast.Import | ast.ImportFrom]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]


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
    candidates = [
        path / "__init__.py",
        path.with_suffix(".py"),
        *path.parent.glob(f"{path.name}.*so"),
    ]
    return next((file for file in candidates if file.is_file()), None)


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
def _version(top: str) -> str:
    try:
        return metadata.version({"sklearn": "scikit-learn", "yaml": "pyyaml"}.get(top, top))
    except metadata.PackageNotFoundError:
        return " ".join(map(metadata.version, metadata.packages_distributions().get(top, ())))
