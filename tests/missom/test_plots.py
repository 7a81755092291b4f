"""The plots, read back from their artists and pixels and compared with plain geometry."""

import io
import itertools
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from missom import MissSOM, plots

XDIM, YDIM = 5, 4
UNITS = range(XDIM * YDIM)
NAMES = ["pH", r"cost $\nonsense$", "_hidden"]


def table(n=60, p=3):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) * np.arange(1, p + 1)
    X[:, 1:][rng.random((n, p - 1)) < 0.2] = np.nan
    return X


def fitted(X, grid=(XDIM, YDIM), **params):
    return MissSOM(grid, epochs=5, random_state=0, **params).fit(X)


@pytest.fixture(scope="module")
def X():
    return pd.DataFrame(table(), columns=NAMES)


@pytest.fixture(scope="module")
def som(X):
    return fitted(X)


@pytest.fixture(
    scope="module",
    params=itertools.product(["hexagonal", "rectangular"], [False, True]),
    ids=lambda param: param[0] + "-torus" * param[1],
)
def any_som(X, request):
    return fitted(X, topology=request.param[0], toroidal=request.param[1])


@pytest.fixture
def ax():
    return Figure().subplots()


def centre(som, column, row):
    if som.topology == "rectangular":
        return np.array([column, row], dtype=float)
    return np.array([column + 0.5 * (row % 2 == 0), row * math.sqrt(3) / 2])


def centres(som):
    return np.array([centre(som, unit % XDIM, unit // XDIM) for unit in UNITS])


def layer(ax, gid):
    (collection,) = [c for c in ax.collections if c.get_gid() == gid]
    return collection


def polygons(ax, gid):
    return [path.vertices[:-1] for path in layer(ax, gid).get_paths()]


def area(polygon):
    x, y = polygon.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def shown(ax):
    return layer(ax, "units").get_array().filled(np.nan)


def pixels(ax):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def colour_at(ax, image, point):
    x, y = ax.transData.transform(point)
    return image[len(image) - 1 - int(y), int(x)]


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_cells_are_regular_and_tile_the_plane(any_som, ax):
    plots.u_matrix(any_som, ax=ax)
    hexagonal = any_som.topology == "hexagonal"
    cells = polygons(ax, "units")
    assert ax.get_aspect() == 1
    assert_allclose(shown(ax), any_som.u_matrix())
    for cell, middle in zip(cells, centres(any_som), strict=True):
        assert len(cell) == (6 if hexagonal else 4)
        assert_allclose(np.hypot(*(cell - middle).T), 3**-0.5 if hexagonal else 2**-0.5)
        assert area(cell) == pytest.approx(math.sqrt(3) / 2 if hexagonal else 1)
    for a, b in itertools.combinations(UNITS, 2):
        shared = sum(math.dist(p, q) < 1e-9 for p in cells[a] for q in cells[b])
        assert (shared == 2) == math.isclose(math.dist(*centres(any_som)[[a, b]]), 1)


def test_pixel_at_each_centre_has_that_units_colour(any_som, ax):
    plots.component_plane(any_som, NAMES[1], ax=ax)
    image, values = pixels(ax), any_som.codes_[:, 1]
    expected = layer(ax, "units").cmap((values - values.min()) / np.ptp(values))
    assert_allclose([colour_at(ax, image, c) / 255 for c in centres(any_som)], expected, atol=0.02)


def test_boundaries_separate_just_the_touching_cells_that_differ(any_som, ax):
    clusters = np.random.default_rng(0).integers(3, size=len(UNITS))
    expected = set()
    for unit, column, row in itertools.product(UNITS, range(-1, XDIM + 1), range(-1, YDIM + 1)):
        here, there = centres(any_som)[unit], centre(any_som, column, row)
        exists = any_som.toroidal or (0 <= column < XDIM and 0 <= row < YDIM)
        differs = clusters[unit] != clusters[row % YDIM * XDIM + column % XDIM]
        if exists and differs and math.isclose(math.dist(here, there), 1):
            expected.add(tuple(np.round((here + there) / 2, 6)))
    plots.cluster_boundaries(any_som, clusters, ax=ax)
    segments = layer(ax, "boundaries").get_segments()
    assert {tuple(np.round(segment.mean(axis=0), 6)) for segment in segments} == expected
    corners = np.vstack(polygons(ax, "units"))
    assert all(np.hypot(*(corners - end).T).min() < 1e-9 for end in np.vstack(segments))


def test_boundaries_leave_a_plot_under_them_as_it_was(som, ax):
    limits = plots.u_matrix(som, ax=ax).axis()
    plots.cluster_boundaries(som, 3, ax=ax)
    assert (ax.axis(), ax.get_title(), len(ax.texts)) == (limits, "U-matrix", 0)
    assert_allclose(shown(ax), som.u_matrix())


def test_clusters_alone_are_coloured_and_named_from_within(som, ax):
    plots.cluster_boundaries(som, 3, ax=ax)
    clusters = som.cluster_units(3)
    colours = map(tuple, layer(ax, "units").get_facecolors())
    assert len(set(zip(clusters, colours, strict=True))) == len(ax.texts) == 3
    assert len(np.unique(layer(ax, "units").get_facecolors(), axis=0)) == 3
    for text in ax.texts:
        unit = np.hypot(*(centres(som) - text.get_position()).T).argmin()
        assert text.get_text() == str(clusters[unit])


@pytest.mark.parametrize("plot", [plots.counts, plots.quality, plots.missing_share])
def test_summaries_of_rows_and_hatched_empty_units(som, X, ax, plot):
    rows = X.iloc[:25]
    winners, distances = som.predict(rows), som.winner_distance(rows)
    summary = {
        plots.counts: np.sum,
        plots.quality: lambda won: distances[won].mean(),
        plots.missing_share: lambda won: np.isnan(rows.to_numpy()[won]).mean(),
    }[plot]
    assert plot(som, rows, ax=ax) is ax
    assert_allclose(shown(ax), [summary(winners == k) if k in winners else np.nan for k in UNITS])
    hatched = [cell.mean(axis=0) for cell in polygons(ax, "empty")]
    assert_allclose(hatched, np.delete(centres(som), winners, axis=0), atol=1e-9)
    assert layer(ax, "empty").get_hatch()


def test_counts_are_printed_only_where_they_fit(som, X, ax):
    assert sum(int(text.get_text()) for text in plots.counts(som, X, ax=ax).texts) == len(X)
    assert not plots.counts(som, X, ax=Figure(figsize=(0.8, 0.8)).subplots()).texts


def test_pies_give_each_label_its_share_of_each_unit(any_som, X, ax):
    labels = np.random.default_rng(0).choice(np.array(["b", "_a", None]), len(X))
    plots.rows_by_label(any_som, X, labels, ax=ax)
    assert legend_of(ax) == ["_a", "b", "(no label)"]
    colours = [patch.get_facecolor() for patch in ax.get_legend().get_patches()]
    drawn, expected = np.zeros((2, len(UNITS), 3))
    for piece, colour in zip(polygons(ax, "pies"), layer(ax, "pies").get_facecolors(), strict=True):
        unit = np.hypot(*(centres(any_som) - piece[0]).T).argmin()
        drawn[unit, colours.index(tuple(colour))] += area(piece)
    for unit, label in zip(any_som.predict(X), labels, strict=True):
        expected[unit, ["_a", "b", None].index(label)] += 1
    rows = expected.sum(axis=1, keepdims=True)
    # Area follows the count, down to a size that can still be seen.
    pie = np.clip(math.pi * 0.47**2 * rows / rows.max(), math.pi * 0.12**2, None)
    assert_allclose(drawn, pie * expected / np.maximum(rows, 1), rtol=0.01)


@pytest.mark.parametrize(
    ("labels", "legend"),
    [
        ([2, 10, np.nan] * 20, ["2", "10", "(no label)"]),
        (pd.array([2, 10, None] * 20, dtype="Int64"), ["2", "10", "(no label)"]),
        ([1, "a"] * 30, ["1", "a"]),
        ([None] * 60, ["(no label)"]),
        (np.ma.masked_equal([1, -9] * 30, -9), ["1", "(no label)"]),
        (pd.Categorical(["low", "high"] * 30, ["low", "mid", "high"]), ["low", "high"]),
        ([*range(50, 60)] * 2 + [*range(40)], [*map(str, range(50, 60)), "(40 more)"]),
        (
            [*np.linspace(0, 5, 59), np.nan],
            ["0 to 1", "1 to 2", "2 to 3", "3 to 4", "4 to 5", "(no label)"],
        ),
    ],
)
def test_legend_is_short_distinct_and_inside_the_figure(som, X, ax, labels, legend):
    pixels(plots.rows_by_label(som, X, labels, ax=ax))
    assert legend_of(ax) == legend
    assert len({patch.get_facecolor() for patch in ax.get_legend().get_patches()}) == len(legend)
    assert ax.get_legend().get_window_extent().x1 <= ax.figure.bbox.x1


def test_profiles_stay_in_their_cells_and_follow_the_codes(any_som, ax):
    plots.code_profiles(any_som, ax=ax)
    heights = np.zeros_like(any_som.codes_)
    for side in ("above", "below"):
        for unit, steps in enumerate(layer(ax, side).get_paths()):
            assert layer(ax, "units").get_paths()[unit].contains_points(steps.vertices).all()
            heights[unit] += steps.vertices[1:7:2, 1] - centres(any_som)[unit, 1]
    scores = (any_som.codes_ - any_som.codes_.mean(axis=0)) / any_som.codes_.std(axis=0)
    assert_allclose(heights / np.abs(heights).max(), scores / np.abs(scores).max(), atol=1e-9)


def test_component_planes_fill_the_given_axes(som):
    axes = Figure().subplots(2, 2)
    assert plots.component_planes(som, axes) is axes
    assert_array_equal([shown(ax) for ax in axes.flat[:3]], som.codes_.T)
    assert not axes[1, 1].axison
    (ax,) = plots.component_planes(som, Figure().subplots(), columns=["_hidden"])
    assert_array_equal(shown(ax), som.codes_[:, 2])


def test_new_figures_come_from_pyplot_and_a_wide_map_is_cut_with_a_warning():
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    wide = fitted(table(p=50))
    with pytest.warns(UserWarning, match="first 36 of 50"):
        axes = plots.component_planes(wide)
    assert axes.shape == (6, 6)
    for figure in (axes[0, 0].figure, plots.u_matrix(wide).figure):
        assert plt.fignum_exists(figure.number)
        plt.close(figure)


def test_training_curve(som, ax):
    (line,) = plots.training_curve(som, ax=ax).lines
    assert_array_equal(line.get_xydata().T, [[1, 2, 3, 4, 5], som.training_curve_])


@pytest.mark.parametrize(
    "gappy",
    [
        [[1, np.nan], [2, 3], [np.nan, np.nan]],
        np.ma.masked_equal([[1, 0], [2, 3], [np.nan, 0]], 0),
        pd.DataFrame({"a": pd.array([1, 2, None], dtype="Int64"), "b": [None, "text", None]}),
    ],
)
def test_missing_pattern_darkens_the_gaps(ax, gappy):
    image = pixels(plots.missing_pattern(gappy, ax=ax))
    dark = [[colour_at(ax, image, (i, j))[0] < 128 for j in range(2)] for i in range(3)]
    assert dark == [[False, True], [False, False], [True, True]]
    assert [label.get_text()[-5:] for label in ax.get_yticklabels()] == ["(33%)", "(67%)"]


@pytest.mark.parametrize("shape", [(100_000, 4), (50, 3000)])
def test_one_gap_shows_in_a_large_table(ax, shape):
    X = np.zeros(shape)
    X[:, 0] = X[27, 2] = np.nan
    X[shape[0] // 2 + 1, shape[1] // 2 + 1] = np.nan
    image = pixels(plots.missing_pattern(X, ax=ax))
    x, y = ax.transData.transform((shape[0] // 2 + 1, shape[1] // 2 + 1)).astype(int)
    assert image[len(image) - y - 3 : len(image) - y + 3, x - 3 : x + 3, 0].min() < 200
    assert_array_equal(colour_at(ax, image, (0.8 * shape[0], 0.8 * shape[1])), 255)
    assert len(ax.get_yticklabels()) < 12


def test_users_text_is_not_read_as_mathematics(som, X):
    name = NAMES[1]
    figure = Figure()
    axes = figure.subplots(1, 4)
    plots.component_plane(som, name, ax=axes[0])
    plots.rows_by_label(som, X, pd.Series([name] * len(X), name=name), ax=axes[1])
    plots.missing_pattern(X, ax=axes[2])
    plots.code_profiles(som, ax=axes[3])
    # Mathtext would raise here on the unknown command.
    figure.savefig(svg := io.StringIO(), format="svg")
    assert svg.getvalue().count(name) == 5


@pytest.mark.filterwarnings("ignore::UserWarning:missom")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("grid", "data"),
    [
        ((1, 6), table(p=1)),
        ((6, 1), np.full((20, 2), 0.1)),
        ((3, 2), np.vstack([1e12 + table(), np.full((1, 3), np.nan)])),
    ],
)
def test_every_plot_renders_odd_maps(grid, data):
    som = fitted(data, grid)
    panels = iter(Figure().subplots(2, 5).flat)
    axes = [
        plot(*arguments, ax=next(panels))
        for plot, *arguments in [
            (plots.u_matrix, som),
            (plots.component_plane, som, 0),
            (plots.code_profiles, som),
            (plots.counts, som, data),
            (plots.quality, som, data),
            (plots.missing_share, som, data),
            (plots.rows_by_label, som, data, np.zeros(len(data))),
            (plots.cluster_boundaries, som, 1),
            (plots.training_curve, som),
            (plots.missing_pattern, data),
        ]
    ]
    pixels(axes[0])
    assert [len(polygons(ax, "units")) for ax in axes[:8]] == [6] * 8


def test_bad_input_is_named_before_anything_is_drawn(som, X, ax):
    for message, plot, *arguments in [
        ("no column 'ph'", plots.component_plane, som, "ph"),
        ("no column 3", plots.component_plane, som, 3),
        ("each of the 60 rows", plots.rows_by_label, som, X, [1, 2]),
        ("each of the 20 units", plots.cluster_boundaries, som, np.zeros(len(X))),
        ("at least one row", plots.missing_pattern, [1.0, 2.0]),
    ]:
        with pytest.raises(ValueError, match=message):
            plot(*arguments, ax=ax)
    with pytest.raises(ValueError, match="3 columns need as many axes"):
        plots.component_planes(som, [ax])
    with pytest.raises(NotFittedError):
        plots.u_matrix(MissSOM(), ax=ax)
    assert not ax.has_data()


def test_given_axes_need_no_pyplot():
    code = """if True:
        import sys
        import missom
        assert "matplotlib" not in sys.modules
        from matplotlib.figure import Figure
        from missom import plots
        som = missom.MissSOM((2, 2), epochs=1).fit([[0.0], [1.0], [2.0], [3.0]])
        plots.component_planes(som, Figure().subplots())
        assert "matplotlib.pyplot" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_row_with_no_value_is_drawn_on_no_unit(som, X):
    rows = X.iloc[:4].copy()
    rows.iloc[3] = np.nan
    drawn = plots.counts(som, rows, ax=Figure().subplots())
    assert sum(int(text.get_text()) for text in drawn.texts) == 3
    drawn = plots.missing_share(som, rows, ax=Figure().subplots())
    assert drawn.collections[0].get_array().max() < 1
    drawn = plots.rows_by_label(som, rows, ["a", "b", "c", "blank"], ax=Figure().subplots())
    assert sorted("\n".join(text.get_text() for text in drawn.texts).split()) == ["a", "b", "c"]


def test_names_that_do_not_repeat_are_written_in_their_cells(som, X, ax):
    names = np.array([f"n{row}" for row in range(len(X))])
    plots.rows_by_label(som, X, names, ax=ax)
    written = {text.get_position(): text.get_text().split() for text in ax.texts}
    for unit in set(winners := som.predict(X)):
        own = list(names[winners == unit])
        expected = own if len(own) <= 4 else [*own[:3], f"+{len(own) - 3}"]
        assert written.pop(tuple(som.grid_.positions[unit])) == expected
    assert not written


def test_planes_of_categories_and_log_columns(X):
    mixed = X.assign(kind=np.where(X["pH"] > 0, "b", "a"), gold=np.exp(3 * X["pH"]))
    som = fitted(mixed, log_features=["gold"])
    kind, gold = plots.component_planes(som, Figure().subplots(2), columns=["kind", "gold"])
    legend = kind.get_legend()
    assert [text.get_text() for text in legend.texts] == ["a", "b"]
    colours = np.array([patch.get_facecolor()[:3] for patch in legend.get_patches()])
    likeliest = som.level_shares_[3].argmax(axis=1)
    assert_allclose(kind.collections[0].get_facecolor()[:, :3], colours[likeliest])
    logs = np.log(som.codes_[:, 4])
    assert_allclose(gold.collections[0].norm(som.codes_[:, 4]), (logs - logs.min()) / np.ptp(logs))


def test_a_row_of_bounds_alone_is_on_a_unit(som, X):
    rows = X.iloc[:2] * np.nan
    drawn = plots.counts(som, rows, lower=-99, upper={"pH": [-1, np.nan]}, ax=Figure().subplots())
    (text,) = drawn.texts
    unit = som.predict(rows[:1], upper={"pH": -1})[0]
    assert (text.get_text(), text.get_position()) == ("1", tuple(som.grid_.positions[unit]))
