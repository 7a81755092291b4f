"""What the Snakefile's rules run: ``python -m simulations._workflow.jobs STEP FOLDER TARGET``."""

import sys
from pathlib import Path

from missom._shared.files import write_text
from missom._shared.startup import spared_from_collection
from simulations._workflow.plan import Plan


def run_step(step: str, plan: Plan, target: Path) -> None:
    """Each step imports what it alone needs."""
    if step == "fits":
        with spared_from_collection():
            from simulations._workflow.block import run_block

        block = plan.block(str(target))
        try:
            run_block(plan, block)
        except ValueError as error:  # The data's fault or an edit's: a method's faults are scores.
            raise ValueError(f"{block.title}: {error}") from error
        return
    # The target of the other steps marks them done for one key. Another key's mark is now false.
    for mark in target.parent.glob(f"{step}-*"):
        mark.unlink()
    if step == "scores":
        from simulations._workflow.collect import collect

        collect(plan)
    else:
        with spared_from_collection():
            from simulations._reporting import figures, report, tables
            from simulations._results.run import load_run

        writers = {
            "figures": figures.write_figures,
            "tables": tables.write_tables,
            "report": report.write_report,
        }
        writers[step](load_run(plan.folder), plan.folder)
    write_text(target, "")


if __name__ == "__main__":
    step, folder, target = sys.argv[1:]
    try:
        run_step(step, Plan.load(Path(folder)), Path(target))
    except (ValueError, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
