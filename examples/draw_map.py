"""Draw the README's picture of the example table. Run it from the repository's root."""

import matplotlib.pyplot as plt
import pandas as pd

from missom import MissSOM, plots

wine = pd.read_csv("examples/wine.csv", index_col="sample_id")
cultivar = wine.pop("cultivar")
som = MissSOM(random_state=0).fit(wine)

figure, axes = plt.subplot_mosaic(
    [["labels", "flavanoids", "proline"], ["labels", "color_intensity", "alcohol"]],
    figsize=(11, 4.2),
    width_ratios=[2.3, 1, 1],
    layout="constrained",
)
plots.rows_by_label(som, wine, cultivar, ax=axes["labels"])
axes["labels"].set_title(f"{len(wine)} wines, {wine.isna().mean(axis=None):.0%} of cells missing")
for name, ax in axes.items():
    if name != "labels":
        plots.component_plane(som, name, ax=ax)
    plots.cluster_boundaries(som, 3, ax=ax)
figure.savefig("docs/images/example-map.png", dpi=100)
