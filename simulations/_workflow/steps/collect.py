"""From the jobs' scores to scores.csv, config.yaml and provenance.json."""

import json
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from missom._shared.files import write_text
from simulations._config.resolve import portable
from simulations._config.yaml_files import yaml_text
from simulations._locations import WORK
from simulations._results.archive import ArchiveReader
from simulations._results.provenance import provenance
from simulations._results.scores_csv import read_scores, write_scores
from simulations._results.store import FIT_INDEX
from simulations._workflow.plan import Job, Plan


def run(plan: Plan, job: Job) -> None:
    """The job's own file says how the fits ended."""
    folder, definitions, blocks = plan.folder, plan.survey["definitions"], plan.of_step("fits")
    parts = [folder / part.path for part in plan.of_step("scores")]
    scores = pd.concat([read_scores(part, definitions["scores"]) for part in parts])
    write_text(folder / "config.yaml", yaml_text(portable(plan.config, folder)))
    origin = provenance(plan.versions) | {"definitions": definitions}
    write_text(folder / "provenance.json", json.dumps(origin, indent=2) + "\n")
    write_text(folder / FIT_INDEX, json.dumps([asdict(block) for block in blocks], indent=1))
    write_scores(scores, folder / "scores.csv")
    _drop_copies({folder / block.path for block in blocks})
    for scrap in (folder / WORK).rglob(".*.part"):  # What killed jobs were writing.
        scrap.unlink()
    write_text(folder / job.path, _tally(scores))


def _drop_copies(planned: set[Path]) -> None:
    """Delete the earlier blocks whose every fit is in a planned one too."""
    for folder in {path.parent for path in planned}:
        files = set(folder.glob("*.npz"))
        if earlier := files - planned:
            kept = set().union(*map(_fits_in, files & planned))
            for path in earlier:
                if _fits_in(path) <= kept:
                    path.unlink()
                    path.with_suffix(".log").unlink(missing_ok=True)


def _fits_in(path: Path) -> set[tuple[str, str]]:
    with closing(ArchiveReader(path)) as fits:
        return {(name, record["digest"]) for name, record in fits.index.items()}


def _tally(scores: pd.DataFrame) -> str:
    counts = scores["status"].value_counts().items()
    tally = ", ".join(f"{count} {str(status).replace('_', ' ')}" for status, count in counts)
    verbs = {"failed": "failed", "timeout": "timed out", "ok": "lack a score that raised"}
    faults = scores[scores["status"].isin(verbs) & (scores["reason"] != "")]
    lines = [f"Fits: {tally}."] + [
        f"  {method}: {len(fits)} {verbs[status]}, first with: {fits['reason'].iloc[0]}"
        for (method, status), fits in faults.groupby(["method", "status"], sort=False)
    ]
    if len(faults):
        lines.append(f"Tracebacks are in the .log files under {WORK}/.")
    if faults["status"].eq("failed").any():
        lines.append("`missom-bench replay` runs one fit again, where a debugger can reach it.")
    return "\n".join(lines)
