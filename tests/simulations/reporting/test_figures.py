import numpy as np
import pytest
from matplotlib.collections import PathCollection, PolyCollection

from simulations._reporting.figures import style, write_figures
from simulations._reporting.figures.axis import ErrorAxis
from simulations._reporting.figures.boxplots import draw_boxplots
from simulations._reporting.figures.tradeoff import draw_tradeoff
from simulations._reporting.gallery import boxplot_figures
from simulations._reporting.scoreboard import ERRORS, Scoreboard

TINY = {"datasets": {"d": {}}, "mechanisms": ["MCAR"], "rates": [0.2]}


def of_type(axes, kind):
    return [collection for collection in axes.collections if type(collection) is kind]


def test_each_group_with_a_method_gives_three_figures(make_run):
    groups = {"a": ["extra", "som"], "b": ["som"], "c": []}
    run = make_run({name: {"use": "x", "figures": g} for name, g in groups.items()}, **TINY)
    assert [(figure.stem, figure.methods) for figure in boxplot_figures(Scoreboard(run))] == [
        *((f"som_{error}", ["a", "b"]) for error in ERRORS),
        *((f"extra_{error}", ["a"]) for error in ERRORS),
    ]


def test_a_group_cannot_name_a_path(make_run, tmp_path):
    with pytest.raises(ValueError, match="cannot name a file"):
        write_figures(make_run({"a": {"use": "x", "figures": ["../up"]}}, **TINY), tmp_path)


@pytest.mark.filterwarnings("error")
def test_files_are_reproducible_and_outdated_ones_go(make_run, tmp_path, monkeypatch):
    run = make_run({"a": {"use": "x", "figures": ["som"]}}, replicates=1, **TINY)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1000000000")
    first = {path: path.read_bytes() for path in write_figures(run, tmp_path)}
    assert {content[:4] for content in first.values()} == {b"%PDF", b"\x89PNG"}
    assert len(first) == 8
    for name in ("old_imputation_error.png", "mine.png"):
        (tmp_path / "figures" / name).touch()
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "2000000000")
    assert {path: path.read_bytes() for path in write_figures(run, tmp_path)} == first
    assert set((tmp_path / "figures").iterdir()) == {*first, tmp_path / "figures/mine.png"}


def test_boxes_stand_at_their_quartiles_and_gaps_are_marked(make_run):
    def alter(fit):
        fit["imputation_error"] = 1.0 + fit["replicate"]
        if fit["method"] == "never" or (fit["method"] == "once" and fit["replicate"]):
            fit["status"] = "failed"

    methods = {name: {"use": "x"} for name in ("fine", "never", "once")}
    board = Scoreboard(make_run(methods, alter, replicates=5, **TINY))
    figure = draw_boxplots(board, list(methods), "imputation_error")
    (axes,) = figure.axes
    tick_values = [float(label.get_text()) for label in axes.get_yticklabels()]
    fine, once = (
        np.interp(path.vertices[:, 1], axes.get_yticks(), tick_values)
        for path in of_type(axes, PolyCollection)[0].get_paths()
    )
    assert (fine.min(), fine.max(), once.max()) == pytest.approx((2, 4, 1))
    assert [marks.get_offsets()[0, 0] for marks in of_type(axes, PathCollection)] == [0.5, 0.75]
    legend = {text.get_text() for text in figure.legends[0].get_texts()}
    assert legend == {*methods, "no result", "some fits without a result"}


def test_error_against_time_uses_the_shared_replicates(make_run):
    def alter(fit):
        fit.update(imputation_error=1.0 + fit["replicate"], seconds=2.0 + fit["replicate"])

    run = make_run({"all": {"use": "x"}, "few": {"use": "x", "replicates": 3}}, alter, **TINY)
    first, second = (
        line.get_xydata().tolist() for line in draw_tradeoff(Scoreboard(run)).axes[0].lines
    )
    assert first == second
    assert first[0][0] == 3


@pytest.mark.parametrize("far", [5.0, 1e6])
def test_a_method_far_off_the_scale_leaves_the_rest_readable(far):
    groups = [np.array([0.5, 0.6]), np.array([0.55, 0.7]), np.array([far, 2 * far])]
    axis = ErrorAxis.fit(groups, np.concatenate(groups))
    heights = axis.position([0.5, 0.7, far, 2 * far])
    assert heights[1] - heights[0] > 0.9
    assert 1 < heights[2] < heights[3] < 1.35


def test_methods_on_one_scale_get_a_plain_axis():
    groups = [np.array([0.5, 0.7]), np.array([0.6, 0.9])]
    assert ErrorAxis.fit(groups, np.concatenate(groups)) == ErrorAxis(0.5, 0.9, 0.9)


def test_colours_follow_the_method_and_never_repeat(make_run, paper_methods):
    many = {f"other{i}": {"use": "missom", "params": {"epochs": i}} for i in range(20)}
    crowded = style.method_colours(Scoreboard(make_run(many | paper_methods, **TINY)))
    alone = style.method_colours(Scoreboard(make_run({"renamed": {"use": "knn"}}, **TINY)))
    assert alone["renamed"] == crowded["m-knn"]
    assert len(set(crowded.values())) == 29


@pytest.mark.filterwarnings("error")
def test_names_are_drawn_as_text_and_inside_the_figure(hostile_run, hostile_names):
    board = Scoreboard(hostile_run)
    with style.house_style():
        for figure in (draw_boxplots(board, hostile_names, ERRORS[0]), draw_tradeoff(board)):
            figure.draw_without_rendering()
            assert hostile_names[4] in [text.get_text() for text in figure.legends[0].get_texts()]
            drawn = figure.get_tightbbox()
            assert (drawn.p0 >= 0).all()
            assert (drawn.p1 <= figure.get_size_inches()).all()
