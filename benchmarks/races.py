"""Ours against peers on the same table, grid and epochs, on one thread."""

from typing import Any

from benchmarks import problems
from benchmarks.peers import from_python, from_r
from benchmarks.timing import Maker, Problem, race
from competitors.amelia import Amelia
from competitors.knn import KNN
from competitors.missforest import MissForest
from missom import MissSOM


def ours(problem: Problem, **settings: Any) -> Maker:
    return lambda seed: MissSOM(problem.grid, scale=False, random_state=seed, **settings)


def _race_on(problem: Problem, makers: dict[str, Maker | None], turns: int) -> None:
    race({name: (make, problem) for name, make in makers.items()}, turns)


def _maps(problem: Problem, turns: int, epochs: int = 100, every_peer: bool = True) -> None:
    shared: dict[str, Any] = {"grid": problem.grid, "epochs": epochs}
    makers = {
        "missom": ours(problem, epochs=epochs),
        "kohonen, online": from_r("kohonen", **shared),
    }
    if every_peer:
        makers |= {
            "R's missSOM": from_r("missom", **shared),
            "kohonen, batch": from_r("kohonen", mode="batch", **shared),
            "MiniSom": from_python("minisom", **shared),
            "somoclu": from_python("somoclu", **shared),
        }
    _race_on(problem, makers, turns)


def _long(epochs: int, turns: int) -> None:
    _maps(problems.mixture(20_000, 50, (30, 30)), turns, epochs, every_peer=False)


def gaps() -> None:
    complete, gappy = problems.mixture(rate=0), problems.mixture(rate=0.4)
    race({"complete": (ours(complete), complete), "40% missing": (ours(gappy), gappy)}, 9)


def missforest() -> None:
    makers = {
        "ours": lambda seed: MissForest(random_state=seed),
        "with scikit-learn's forest": lambda seed: MissForest(forest="sklearn", random_state=seed),
        "R's missForest": from_r("missforest"),
    }
    _race_on(problems.mixture(), makers, 3)


def knn() -> None:
    _race_on(problems.mixture(), {"ours": lambda _: KNN(), "VIM": from_r("vim_knn")}, 3)


def amelia() -> None:
    makers = {"ours": lambda seed: Amelia(random_state=seed), "R's Amelia": from_r("amelia")}
    _race_on(problems.mixture(), makers, 3)


def posterior() -> None:
    problem = problems.mixture()
    makers: dict[str, Maker | None] = {
        "map and posterior": ours(problem, imputation="posterior"),
        "our missForest": lambda seed: MissForest(random_state=seed),
    }
    _race_on(problem, makers, 9)


CASES = {
    "mixture": lambda: _maps(problems.mixture(), 3),
    "wine": lambda: _maps(problems.wine(), 5),
    "spectra": lambda: _maps(problems.spectra(), 5, every_peer=False),
    "long": lambda: _long(epochs=20, turns=1),
    "long-few-epochs": lambda: _long(epochs=5, turns=3),
    "gaps": gaps,
    "missforest": missforest,
    "knn": knn,
    "amelia": amelia,
    "posterior": posterior,
}
