"""The self-contained web page of ``missom map``."""

import base64
from collections.abc import Mapping, Sequence

import jinja2
import numpy as np
import pandas as pd

from missom._cli.data import Data
from missom._cli.figures import Picture
from missom._cli.fitting import Fit
from missom._cli.placement import Placement
from missom._cli.summary import ERROR_HEADINGS, digits, error_rows
from missom.plots._explorer import Rows, render

_FARTHEST_ROWS = 10
_MOST_NAME_COLUMNS = 3


def render_page(
    data: Data,
    fit: Fit,
    placed: Placement,
    pictures: Sequence[Picture],
    facts: Mapping[str, str],
    notices: Sequence[str],
) -> str:
    """One HTML document that needs no other file: the explorer, then the plots and tables."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("missom._cli", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    errors = error_rows(data, fit)
    below = environment.get_template("page.html.jinja").render(
        facts=facts,
        notices=list(dict.fromkeys(notices)),
        pictures=pictures,
        errors=[ERROR_HEADINGS, *errors] if errors else [],
        clusters=_cluster_means(fit, placed),
        farthest=_farthest_rows(data, placed),
    )
    title = f"Map of {data.table.sheet.path.name}"
    return render(_explored_rows(data, fit, placed), placed.clusters, title, below)


def _explored_rows(data: Data, fit: Fit, placed: Placement) -> Rows:
    texts = {name: [text or None for text in data.table.text(name)] for name in _naming(data)}
    return Rows(
        fit.som,
        pd.DataFrame(fit.inputs),
        fit.filled,
        placed.units,
        others=pd.DataFrame(texts, index=fit.filled.index),
        label=data.table.labels(data.label) if data.label else None,
        errors=fit.errors,
    )


def _naming(data: Data) -> list[str]:
    """The columns that help to tell which row is which."""
    columns = data.table.columns
    return [n for n in data.left_out if n == data.label or columns[n].kind in ("id", "text")]


def _cluster_means(fit: Fit, placed: Placement) -> list[list[str]]:
    groups = fit.filled.groupby(placed.rows["cluster"].astype(float).to_numpy())
    means = groups.mean()
    rows = [["cluster", *(f"{cluster:.0f}" for cluster in means.index)]]
    rows.append(["number of rows", *(f"{size:,}" for size in groups.size())])
    for name, values in means.items():
        # Enough digits to tell the means apart, also near 1e12 with a spread of 1.
        spread, size = np.ptp(fit.filled[name].to_numpy()), values.abs().max()
        extra = max(round(np.log10(size / spread)), 0) if spread > 0 and size > 0 else 0
        rows.append([name, *(digits(value, min(3 + extra, 17)) for value in values)])
    return rows


def _farthest_rows(data: Data, placed: Placement) -> list[list[str]]:
    table = data.table
    names = _naming(data)[:_MOST_NAME_COLUMNS]
    farthest = placed.rows.astype(float).dropna().nlargest(_FARTHEST_ROWS, "distance")
    rows = [["in the file", *names, "unit", "cluster", "distance"]]
    texts = [table.text(name) for name in names]
    for row, place in farthest.iterrows():
        cells = [column[row] for column in texts]
        numbers = [f"{place['unit']:.0f}", f"{place['cluster']:.0f}", digits(place["distance"])]
        rows.append([table.place(row), *cells, *numbers])
    return rows
