"""What each step's files depend on: settings, source files and package versions.

A step depends on all that its module imports, and on what the config names for it.
"""

from simulations._config.resolve import JOB_DEFAULTS, Config
from simulations._config.schema import blaming
from simulations._config.user_code import file_of, name_of, needs_r
from simulations._fitting.registry import BUILT_IN, external_sources
from simulations._locations import PACKAGES, digest
from simulations._workflow.plan import stamp
from simulations._workflow.sources import Sources

# These change no result, or name files, which count by their content.
_NOT_SETTINGS = {
    *("datasets", "replicates", "figures", "test", *JOB_DEFAULTS),
    *("file", "depends", "python", "workdir"),
}
_NUMERIC_PACKAGES = ("numba", "numpy", "scipy", "sklearn")  # Some work only behind others.
_R = ("competitors.r.",)
_FILE_READER = ("missom._io.",)
_POSTERIOR = ("missom._posterior.", "missom._multiple.")
_SAVING = ("missom._storage.",)


class Keys:
    def __init__(self, config: Config) -> None:
        self._config, self._r_versions = config, _r_versions(config)
        self._sources: dict[str, Sources] = {}
        self._steps: dict[tuple[str, tuple[str, ...]], Sources] = {}
        for section, find in (("datasets", self._of_dataset), ("methods", self._of_method)):
            for name, entry in config[section].items():
                with blaming(part := f"{section}.{name}"):
                    self._sources[part] = find(entry).add_paths(entry.get("depends", []))
        for part, find_all in (("missingness", self._of_masks), ("scores", self._of_scores)):
            with blaming(part):
                self._sources[part] = find_all()
        files = set().union(*(found.files for found in self._sources.values()))
        stamps = {file: stamp(file) for file in files}
        self._fingerprints = {part: s.fingerprint(stamps) for part, s in self._sources.items()}
        self.stamps = {
            part: {str(file): stamps[file] for file in found.files}
            for part, found in self._sources.items()
        }

    @property
    def versions(self) -> dict[str, str]:
        """The packages on which the study depends. A method's own interpreter has its own."""
        return {
            name.replace("outside:", f"{part.partition('.')[2]}: "): version
            for part, found in self._sources.items()
            for name, version in sorted(found.versions.items())
        }

    @property
    def survey(self) -> str:
        """Stand for all that could change what trying the study finds, docstrings included."""
        checks = stamp(PACKAGES / "simulations" / "_workflow" / "survey.py")
        return digest(repr(self._config), self.stamps, self.versions, checks)

    def dataset(self, name: str) -> str:
        return digest(name, self._entry("datasets", name))

    def masks(self, dataset: str) -> str:
        settings = dict(self._config["missingness"])
        settings["mechanisms"] = list(map(_without_file, settings["mechanisms"]))
        return digest(self.dataset(dataset), settings, self._fingerprints["missingness"])

    def method(self, name: str) -> str:
        """Not the data: each stored fit has a digest of its own table and mask."""
        return self._entry("methods", name)

    def scores(self) -> str:
        config = self._config
        listed = list(map(_without_file, config.get("scores", [])))
        categories = any(entry.get("categories") for entry in config["datasets"].values())
        return digest(listed, categories, self._fingerprints["scores"])

    def _entry(self, section: str, name: str) -> str:
        config = self._config
        settings = {
            key: _without_file(value) if key in ("use", "generator") else value
            for key, value in config[section][name].items()
            if key not in _NOT_SETTINGS
        }
        sources = self._fingerprints[f"{section}.{name}"]
        return digest(name, settings, config["seed"], config["map"], sources)

    def _of_dataset(self, entry: Config) -> Sources:
        sources = self._of_step("datasets", () if "file" in entry else _FILE_READER)
        if "file" in entry:
            sources.add_paths([entry["file"]])
        return sources.add_reference(entry.get("generator", ""))

    def _of_masks(self) -> Sources:
        missingness, sources = self._config["missingness"], self._of_step("masks", _R)
        if missingness["scheme"] == "r:mice":
            self._add_r(sources, ("mice",))
        for mechanism in missingness["mechanisms"]:
            sources.add_reference(mechanism)
        return sources

    def _of_method(self, entry: Config) -> Sources:
        use, unused = entry["use"], _R + _SAVING
        plain = entry["params"].get("imputation") != "posterior" and "draws" not in entry
        sources = self._of_step(
            "fits", unused + _POSTERIOR if use in BUILT_IN and plain else unused
        )
        if needs_r(use):
            self._add_r(sources, _r_packages(use))
        files, versions = external_sources(entry)
        sources.add_paths(files).versions |= {f"outside:{name}": v for name, v in versions.items()}
        if file_of(use) or not (needs_r(use) or {"python", "command"} & set(entry)):
            sources.add_reference(BUILT_IN.get(use) or use)
        return sources

    def _of_scores(self) -> Sources:
        sources = self._of_step("scores", ())
        for score in self._config.get("scores", []):
            sources.add_reference(score)
        return sources

    def _of_step(self, step: str, unused: tuple[str, ...]) -> Sources:
        if (step, unused) not in self._steps:
            self._steps[step, unused] = sources = Sources(unused=unused)
            for module in (f"simulations._workflow.steps.{step}", *_NUMERIC_PACKAGES):
                sources.add_reference(f"{module}:")
        return self._steps[step, unused].copy()

    def _add_r(self, sources: Sources, packages: tuple[str, ...]) -> None:
        sources.add_paths([str(PACKAGES / "competitors" / "r")])
        sources.versions["R"] = self._r_versions["R"]
        sources.versions |= {f"R {package}": self._r_versions[package] for package in packages}


def _without_file(reference: str) -> str:
    return name_of(reference) if file_of(reference) else reference


def _r_packages(use: str) -> tuple[str, ...]:
    from simulations._fitting.method import competitor_class

    return competitor_class(use).packages


def _r_versions(config: Config) -> dict[str, str]:
    """Ask R for the versions of what the study needs of it, if anything."""
    versions: dict[str, str] = {}

    def require(packages: tuple[str, ...]) -> None:
        from competitors import r

        if not {"R", *packages} <= set(versions):
            versions.update(r.require(packages))

    if config["missingness"]["scheme"] == "r:mice":
        with blaming("missingness.scheme"):
            require(("mice",))
    for name, entry in config["methods"].items():
        if needs_r(entry["use"]):
            with blaming(f"methods.{name}"):
                require(_r_packages(entry["use"]))
    return versions
