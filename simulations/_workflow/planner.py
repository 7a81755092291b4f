"""Trying every dataset and method before any job starts, and cutting the study into blocks."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from competitors import r
from missom._estimator import MissSOM
from missom._parameters import check_settings, resolve_grid
from simulations._config.resolve import JOB_DEFAULTS, Config
from simulations._config.schema import ConfigError, unknown
from simulations._config.user_code import beside, file_of, keywords_of, needs_r
from simulations._data.dataset import Dataset
from simulations._data.drawing import Masker
from simulations._data.origins import generator_of
from simulations._fitting.method import Method, competitor_class
from simulations._fitting.registry import BUILT_IN, external_sources
from simulations._locations import PACKAGES, WORK, digest, slug
from simulations._results.provenance import commit
from simulations._workflow.plan import Block, Plan
from simulations._workflow.sources import Sources, stamp

# Every score depends on these. What only some need is added for those alone.
_COMMON_MODULES = (
    "_workflow/block",
    "_data/cell",
    *(f"_data/{name}" for name in ("dataset", "drawing", "origins", "replicate", "seeds")),
    "_scorer",
    "_config/user_code",
    *(f"_fitting/{n}" for n in ("method", "call", "guest", "outside", "problem", "reader", "som")),
    "scores",
    "_results/store",
    "masks",
)
_NUMERIC_PACKAGES = ("numba", "numpy", "scipy", "sklearn")
_NOT_IN_KEYS = {
    "file",
    "python",
    "workdir",
    "depends",
    "datasets",
    "replicates",
    "figures",
    *JOB_DEFAULTS,
}


def make_plan(config: Config, folder: Path) -> Plan:
    """Check the study, fill in each method's figures, and name its blocks."""
    r_versions = _check_r(config)
    with _blaming("map"):
        check_settings(MissSOM(**config["map"]))
    sources: dict[str, dict[str, Sources]] = {"datasets": {}, "methods": {}}
    grids = {name: _check_dataset(config, name) for name in config["datasets"]}
    for name, entry in config["methods"].items():
        _check_method(config, name, grids[entry["datasets"][0]])
    for section, find in (("datasets", _dataset_sources), ("methods", _method_sources)):
        for name, entry in config[section].items():
            with _blaming(f"{section}.{name}"):
                sources[section][name] = find(config, entry, r_versions)
    blocks = list(_blocks(config, sources))
    stamps = {
        section: {name: {str(f): stamp(f) for f in found.files} for name, found in named.items()}
        for section, named in sources.items()
    }
    collecting = Sources().add_reference("simulations._workflow.collect:").fingerprint()
    shown = {key: value for key, value in config.items() if key != "out"}
    scores_key = digest(repr(shown), [block.path for block in blocks], collecting, commit())
    reporting = Sources().add_paths([str(PACKAGES / "simulations" / "_reporting")]).fingerprint()
    return Plan(folder, config, blocks, stamps, r_versions, scores_key, reporting)


@contextmanager
def _blaming(where: str) -> Iterator[None]:
    """Turn whatever the user's code or data raises into one line that names the entry."""
    try:
        yield
    except ValueError as error:
        raise ConfigError(where, error) from error
    except (Exception, SystemExit) as error:
        raise ConfigError(where, f"{type(error).__name__}: {error}") from error


def _check_r(config: Config) -> dict[str, str]:
    versions: dict[str, str] = {}
    if config["missingness"]["scheme"] == "r:mice":
        with _blaming("missingness.scheme"):
            versions |= r.require(["mice"])
    for name, entry in config["methods"].items():
        if needs_r(use := entry["use"]):
            with _blaming(f"methods.{name}"):
                if not {"R", *(packages := competitor_class(use).packages)} <= set(versions):
                    versions |= r.require(packages)
                if file := file_of(use):
                    r.check_function(file, use.rpartition(":")[2])
    return versions


def _check_params(function: Any, params: Config) -> None:
    named, takes_others = keywords_of(function)
    for key in params:
        if key not in named and not takes_others:
            raise ValueError(unknown("parameter", key, named))


def _check_dataset(config: Config, name: str) -> tuple[int, int]:
    entry, masks = config["datasets"][name], config["missingness"]
    with _blaming(f"datasets.{name}"):
        if "generator" in entry:
            with beside(entry["generator"]):
                _check_params(generator_of(entry["generator"]), entry.get("params", {}))
        dataset = Dataset(name, entry, config["seed"], config["map"])
        replicate = dataset.replicate(0)
        _check_map(MissSOM(replicate.grid, **config["map"]))
    for notice in dataset.notices:
        print(f"datasets.{name}: {notice}", file=sys.stderr)
    with _blaming(f"missingness, on {name}"), closing(Masker(masks)) as masker:
        for mechanism in masks["mechanisms"]:
            masker.draw(replicate, mechanism, max(masks["rates"]), 0)
    return replicate.grid


def _check_map(som: MissSOM) -> None:
    check_settings(som)
    resolve_grid(som.grid, som.topology, som.toroidal, 1)


def _check_method(config: Config, name: str, grid: tuple[int, int]) -> None:
    entry = config["methods"][name]
    with ExitStack() as stack:
        with _blaming(f"methods.{name}.use"):
            method = stack.enter_context(Method(entry, config["map"]))
        with _blaming(f"methods.{name}.params"):
            method.check(grid)
    groups = ["som"] if method.takes_grid else ["imputers"]
    entry.setdefault("figures", ["som", "imputers"] if entry["use"] == "missom" else groups)


def _add_r(sources: Sources, packages: tuple[str, ...], versions: dict[str, str]) -> None:
    sources.add_paths([str(PACKAGES / "competitors" / "r")])
    sources.versions |= {f"R:{package}": versions[package] for package in ("R", *packages)}


def _dataset_sources(config: Config, entry: Config, r_versions: dict[str, str]) -> Sources:
    sources = Sources()
    if generator := entry.get("generator"):
        sources.add_reference(generator if ":" in generator else "simulations.datasets:")
    elif "file" in entry:
        sources.add_reference("missom._io:").add_paths([entry["file"]])
    if config["missingness"]["scheme"] == "r:mice":
        _add_r(sources, ("mice",), r_versions)
    return sources.add_paths(entry.get("depends", []))


def _method_sources(config: Config, entry: Config, r_versions: dict[str, str]) -> Sources:
    use, sources = entry["use"], Sources(unused=("missom._storage",))
    without_posterior = (*sources.unused, "missom._posterior")
    if use in BUILT_IN and entry["params"].get("imputation") != "posterior":
        sources.unused = without_posterior
    if needs_r(use):
        _add_r(sources, competitor_class(use).packages, r_versions)
    files, versions = external_sources(entry)
    sources.add_paths(files).versions |= {f"outside:{name}": v for name, v in versions.items()}
    if file_of(use) or not (use.startswith("r:") or {"python", "command"} & set(entry)):
        sources.add_reference(BUILT_IN.get(use) or use)
    sources.unused = without_posterior
    for reference in ("missom.metrics:", "missom:MissSOM", *(f"{p}:" for p in _NUMERIC_PACKAGES)):
        sources.add_reference(reference)
    sources.add_paths([str(PACKAGES / "simulations" / f"{name}.py") for name in _COMMON_MODULES])
    return sources.add_paths(entry.get("depends", []))


def _blocks(config: Config, sources: dict[str, dict[str, Sources]]) -> Iterator[Block]:
    masks = dict(config["missingness"])
    scenarios = sorted(masks.pop("mechanisms")), sorted(masks.pop("rates"))
    keys = {
        section: {
            name: (name, _scored_settings(entry), sources[section][name].fingerprint())
            for name, entry in config[section].items()
        }
        for section in sources
    }
    for dataset in config["datasets"]:
        for method, entry in config["methods"].items():
            if dataset not in entry["datasets"]:
                continue
            key = digest(
                config["seed"],
                config["map"],
                masks,
                keys["datasets"][dataset],
                keys["methods"][method],
            )
            folder = f"{WORK}/fits/{slug(dataset)}/{slug(method)}/{key}"
            # These choose the fits of a block and their patience, but change no score.
            extent = digest(scenarios, entry["time_limit"])[:8]
            for first in range(0, entry["replicates"], entry["block_size"]):
                stop = min(first + entry["block_size"], entry["replicates"])
                yield Block(
                    dataset, method, first, stop, f"{folder}/{first}-{stop - 1}-{extent}.json"
                )


def _scored_settings(entry: Config) -> Config:
    """Keep what can change a score. Files count by their content, elsewhere."""
    kept = {key: value for key, value in entry.items() if key not in _NOT_IN_KEYS}
    for key in ("use", "generator"):
        if file_of(kept.get(key, "")):
            kept[key] = kept[key].rpartition(":")[2]
    return kept
