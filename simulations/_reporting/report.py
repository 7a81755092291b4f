"""One self-contained HTML page for a run."""

import base64
import os
from collections import Counter
from pathlib import Path

import jinja2
import yaml

from missom._shared.files import write_text
from simulations._reporting import gallery
from simulations._reporting.paper import verdicts
from simulations._reporting.paper.claims import Claim, judge_claims
from simulations._reporting.scoreboard import ERRORS, LABELS, Scoreboard
from simulations._reporting.tables import build_tables, reproduction
from simulations._reporting.tables.exhibit import Exhibit, interval, number
from simulations._results.run import Run
from simulations._results.scores_csv import STATUSES


def write_report(run: Run, folder: str | os.PathLike[str]) -> Path:
    """Write ``folder/report.html``, with the figures of ``folder/figures`` embedded.

    Parameters
    ----------
    run : Run
    folder : path-like
        The result folder. A figure that it lacks is named in the report as missing.

    Returns
    -------
    Path
        The report.
    """
    board = Scoreboard(run)
    tables = build_tables(board)
    claims = judge_claims(board)
    titles = {figure.stem: figure.title for figure in gallery.boxplot_figures(board)}
    if board.rivals:
        titles[gallery.TRADEOFF] = "Imputation error against time"
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    page = environment.get_template("report.html.jinja").render(
        name=run.config.get("name", "study"),
        study=board,
        findings=_findings(board, tables, claims),
        claims=claims,
        verdict=verdicts.verdict,
        part_header=reproduction.PART_HEADER,
        part_cells=reproduction.part_cells,
        figures=[
            (title, _embed(Path(folder, "figures", f"{s}.png"))) for s, title in titles.items()
        ],
        tables=tables,
        provenance=run.provenance,
        config=yaml.safe_dump(run.config, sort_keys=False, allow_unicode=True),
    )
    path = Path(folder, "report.html")
    write_text(path, page)
    return path


def _embed(png: Path) -> str | None:
    return base64.b64encode(png.read_bytes()).decode() if png.is_file() else None


def _findings(board: Scoreboard, tables: dict[str, Exhibit], claims: list[Claim]) -> list[str]:
    counts = Counter(board.scores["status"])
    words = ("with a result", "not applicable", "failed", "timed out")
    tally = [f"{counts[s]:,} {w}" for s, w in zip(STATUSES, words, strict=True) if counts[s]]
    findings = [f"Fits: {', '.join(tally) or 'none'}."]
    if board.n_replicates < verdicts.ENOUGH_REPLICATES:
        findings.append(
            f"With fewer than {verdicts.ENOUGH_REPLICATES} replicates the intervals are wide and "
            "the tests weak: read this run as a trial."
        )
    findings += _leaders(board, tables["overview"])
    findings += _against_baseline(board, tables["ratios"])
    if claims:
        order = (verdicts.HOLDS, verdicts.IN_PART, verdicts.DOES_NOT_HOLD, verdicts.UNDECIDED)
        numbers: dict[str, list[str]] = {verdict: [] for verdict in order}
        for claim in claims:
            numbers[verdicts.verdict(*claim.parts)].append(str(claim.number))
        listed = "; ".join(f"{verdict}: {', '.join(n)}" for verdict, n in numbers.items() if n)
        findings.append(f"The paper's claims, by number. {listed.capitalize()}.")
    return findings


def _leaders(board: Scoreboard, overview: Exhibit) -> list[str]:
    ok = board.scores[board.scores["status"] == "ok"]
    contested = set(ok.loc[ok["method"].isin(board.rivals), "dataset"])
    findings = []
    for score in ERRORS:
        leaders = []
        ranks = overview.data[overview.data["score"] == score]
        for dataset, rows in ranks.groupby("dataset", sort=False):
            if dataset in contested and len(rows) > 1:
                # The runner-up shows whether the lead is worth anything.
                first, second = rows.nsmallest(2, "mean_rank").itertuples()
                leaders.append(
                    f"on {dataset}, {first.method} ({first.mean_rank:.1f}) and "
                    f"{second.method} ({second.mean_rank:.1f})"
                )
        if leaders:
            findings.append(f"Best mean ranks in {LABELS[score].lower()}: {'; '.join(leaders)}.")
    return findings


def _against_baseline(board: Scoreboard, ratios: Exhibit) -> list[str]:
    overall = ratios.data[ratios.data["dataset"].isna()].sort_values("ratio")
    findings = []
    for side, rows in (
        ("lower", overall[overall["high"] < 1]),
        ("higher", overall[overall["low"] > 1]),
    ):
        if listed := [
            f"{row.method} {number(row.ratio)} ({interval(row.low, row.high)}"
            f"{', on part of the study' * row.partial})"
            for row in rows.itertuples()
        ]:
            findings.append(
                f"Imputation error {side} than that of {board.baseline}, as a ratio over all "
                f"datasets with its 95% interval: {'; '.join(listed)}."
            )
    return findings
