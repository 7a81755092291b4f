"""From the blocks of a study to its result files."""

import json

import pandas as pd

from missom._shared.files import write_text
from simulations._config.resolve import portable
from simulations._config.yaml_files import yaml_text
from simulations._locations import WORK
from simulations._results.provenance import provenance
from simulations._results.run import load_run, write_scores
from simulations._results.store import read_block
from simulations._workflow.plan import Plan


def collect(plan: Plan) -> None:
    """Write scores.csv, config.yaml and provenance.json."""
    rows = []
    for block in plan.blocks:
        found = read_block(plan.folder / block.path)
        by_cell = {(row["replicate"], row["mechanism"], row["rate"]): row for row in found}
        names = {"dataset": block.dataset, "method": block.method}
        rows += [by_cell[cell] | names for cell in plan.cells(block)]
    write_text(plan.folder / "config.yaml", yaml_text(portable(plan.config, plan.folder)))
    origin = json.dumps(provenance(plan.r_versions), indent=2)
    write_text(plan.folder / "provenance.json", origin + "\n")
    write_scores(pd.DataFrame(rows), plan.folder / "scores.csv")


def closing_lines(plan: Plan) -> str:
    """Say how the fits ended, with each method's faults by name."""
    scores = load_run(plan.folder).scores
    counts = scores["status"].value_counts().items()
    tally = ", ".join(f"{count} {str(status).replace('_', ' ')}" for status, count in counts)
    lines = [f"Results are in {plan.folder.resolve()}; start with report.html.", f"Fits: {tally}."]
    faults = scores[scores["status"].isin(["failed", "timeout"])]
    for (method, status), fits in faults.groupby(["method", "status"], sort=False):
        verb = "failed" if status == "failed" else "timed out"
        lines.append(f"  {method}: {len(fits)} {verb}, first with: {fits['reason'].iloc[0]}")
    if len(faults):
        lines.append(f"Tracebacks are in the .log files under {WORK}/fits.")
    return "\n".join(lines)
