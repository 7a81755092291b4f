"""Cutting a study into jobs, and naming their files by what they depend on."""

import copy
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from simulations._config.resolve import Config
from simulations._config.schema import ConfigError
from simulations._locations import PACKAGES, WORK, digest, slug
from simulations._results.provenance import commit
from simulations._workflow.keys import Keys
from simulations._workflow.plan import PLAN, Job, Plan, stamp
from simulations._workflow.sources import Sources

# Enough to outweigh a job's imports, and few enough that the last job keeps no core waiting long.
_FITS_PER_SCORES_JOB = 1500


def make_plan(config: Config, folder: Path) -> Plan:
    """Check a study and plan its jobs. The plan's own config also has each method's figures."""
    try:
        keys = Keys(config)
    except ConfigError:
        _survey(config)  # It explains a fault better, if it meets the same one.
        raise
    survey = _saved_survey(folder, keys.survey) or _survey(config) | {"key": keys.survey}
    config = copy.deepcopy(config)
    for name, entry in config["methods"].items():
        entry.setdefault("figures", survey["figures"][name])
    jobs = [job for name in config["datasets"] for job in _dataset_jobs(config, keys, folder, name)]
    jobs += _closing_jobs(config, jobs, survey["definitions"])
    return Plan(folder, config, {job.path: job for job in jobs}, keys.stamps, keys.versions, survey)


def _survey(config: Config) -> dict[str, Any]:
    from simulations._workflow.survey import survey  # It takes seconds to import.

    return survey(config)


def _saved_survey(folder: Path, key: str) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, KeyError):
        if (survey := json.loads((folder / PLAN).read_bytes())["survey"])["key"] == key:
            return survey
    return None


def _dataset_jobs(config: Config, keys: Keys, folder: Path, dataset: str) -> Iterator[Job]:
    methods = {name: e for name, e in config["methods"].items() if dataset in e["datasets"]}
    tables_key, masks_key = keys.dataset(dataset), keys.masks(dataset)
    tables = f"{WORK}/datasets/{slug(dataset)}/{tables_key}"
    masks = f"{WORK}/masks/{slug(dataset)}/{masks_key}"
    # A block stays with the first masks that covered it. Newer inputs would have it run again.
    counts = [int(path.stem) for path in (folder / masks).glob("[0-9]*.npz")]
    most = max((entry["replicates"] for entry in methods.values()), default=0)
    blocks = []
    for method, entry in methods.items():
        fits = f"{WORK}/fits/{slug(dataset)}/{slug(method)}/{keys.method(method)}"
        extent = digest(masks_key, entry["time_limit"])
        for first in range(0, entry["replicates"], entry["block_size"]):
            stop = min(first + entry["block_size"], entry["replicates"])
            count = min((count for count in counts if count >= stop), default=most)
            inputs = [f"{tables}/{count}.npz", f"{masks}/{count}.npz"]
            yield Job("datasets", inputs[0], [], dataset, stop=count, part=f"datasets.{dataset}")
            yield Job("masks", inputs[1], inputs[:1], dataset, stop=count, part="missingness")
            path = f"{fits}/{first}-{stop - 1}-{extent}.npz"
            blocks.append(
                Job("fits", path, inputs, dataset, method, first, stop, f"methods.{method}")
            )
    yield from blocks
    scores_key = keys.scores()
    for paths in _scored_together(blocks, config["missingness"]):
        path = f"{WORK}/scores/{slug(dataset)}/{digest(scores_key, paths)}.csv"
        yield Job("scores", path, paths, dataset, part="scores")


def _scored_together(blocks: list[Job], missingness: Config) -> list[list[str]]:
    scenarios = len(missingness["mechanisms"]) * len(missingness["rates"])
    groups: list[list[str]] = []
    room = 0
    for block in blocks:
        if (n_fits := (block.stop - block.first) * scenarios) > room:
            groups.append([])
            room = _FITS_PER_SCORES_JOB
        groups[-1].append(block.path)
        room -= n_fits
    return groups


def _closing_jobs(config: Config, jobs: list[Job], definitions: dict[str, Any]) -> list[Job]:
    """These write files whose names are fixed, so each leaves a mark that has its key."""
    scores = [job.path for job in jobs if job.step == "scores"]
    shown = {key: value for key, value in config.items() if key != "out"}
    # Of the library, collecting takes only its version and the writing of files.
    collecting = Sources(unused=("missom.",)).add_reference("simulations._workflow.steps.collect:")
    collected = digest(repr(shown), scores, definitions, collecting.fingerprint(), commit())
    # By its bytes: redrawing after an edit of a comment costs less than parsing it on every run.
    drawing = Sources().add_paths([str(PACKAGES / "simulations" / "_reporting")])
    reading = PACKAGES / "simulations" / "_results" / "run.py"
    drawn = digest(collected, sorted(map(stamp, [*drawing.files, reading])))
    return [Job("collect", f"{WORK}/done/collect-{collected}", scores)] + [
        Job(step, f"{WORK}/done/{step}-{drawn}") for step in ("figures", "tables", "report")
    ]
