"""The study as the Snakefile sees it: file names, commands, resources and handlers."""

import os
import shlex
import sys
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from simulations._config.resolve import Config, load_config
from simulations._config.schema import ConfigError
from simulations._locations import PACKAGES, RESULT_FILES, WORK, WORKFLOW, slug
from simulations._workflow.plan import Block, Plan


def require_usable(folder: Path) -> None:
    """Refuse a folder in which a run would overwrite what is not a run's own."""
    if folder.exists() and not folder.is_dir():
        raise ConfigError(str(folder), "the results need a folder, and this is a file")
    if not (folder / WORK / "plan.json").exists():
        for name in RESULT_FILES:
            if (folder / name).exists():
                raise ConfigError(str(folder), f"a run would replace {name}: use another folder")


class Study:
    def __init__(self, workflow: Any) -> None:
        settings = workflow.config_settings
        # Not Snakemake's `config`, into which it would merge the paper's methods and datasets.
        files = list(settings.configfiles) or [WORKFLOW / "config" / "config.yaml"]
        try:
            self.plan = _plan(load_config(files, settings.config), workflow.remote_exec)
        except ConfigError as error:
            sys.exit(f"Error: {error}")
        self.out = self.plan.folder
        self._lock = FileLock(self.out / WORK / "lock")
        self.block_files = [str(self.out / block.path) for block in self.plan.blocks]
        # -P keeps a folder named simulations/ beside the user's files from hiding ours.
        self.job = (
            f"NUMBA_NUM_THREADS=1 {shlex.quote(sys.executable)} -P -m simulations._workflow.jobs"
        )
        if WORKFLOW == PACKAGES:  # Jobs must run this checkout, even if another is installed.
            paths = [str(PACKAGES), os.environ.get("PYTHONPATH", "")]
            self.job = f"PYTHONPATH={shlex.quote(os.pathsep.join(filter(None, paths)))} {self.job}"

        if not workflow.remote_exec:
            self.finish()  # Snakemake calls no handler when there is nothing to do.

    def done(self, step: str) -> str:
        """Name the file that marks a step as done for this config and this code."""
        key = self.plan.scores_key + ("" if step == "scores" else self.plan.report_key)
        return str(self.out / WORK / "done" / f"{step}-{key}")

    def block(self, wildcards: Any) -> Block:
        return self.plan.block(f"{wildcards.block}.json")

    def memory_mb(self, wildcards: Any) -> int:
        return self.plan.memory_mb(self.block(wildcards))

    def minutes(self, wildcards: Any) -> int:
        return self.plan.minutes(self.block(wildcards))

    def start(self) -> None:
        # The system frees this lock when a run is killed; Snakemake's own would stay behind.
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            sys.exit(f"Error: another run is writing to {self.out.resolve()}")
        self.plan.save()

    def finish(self) -> None:
        from simulations._workflow.collect import closing_lines

        if Path(self.done("report")).exists() and all(
            (self.out / n).exists() for n in RESULT_FILES
        ):
            print(closing_lines(self.plan), file=sys.stderr)


def _plan(config: Config, on_a_node: bool) -> Plan:
    folder = Path(config.get("out", Path("results") / slug(config["name"]))).resolve()
    if folder.is_relative_to(Path.cwd()):
        folder = folder.relative_to(Path.cwd())
    if on_a_node:
        return Plan.load(folder)
    if any(brace in str(folder) for brace in "{}"):
        raise ConfigError("out", "Snakemake cannot take a path with braces")
    require_usable(folder)
    from simulations._workflow.planner import make_plan

    return make_plan(config, folder)
