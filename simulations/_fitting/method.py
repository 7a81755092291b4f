"""From a method's entry in the config to one timed and checked fit."""

import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from missom import Grid, MissSOM
from missom._shared.types import Floats
from simulations._config.schema import unknown
from simulations._config.user_code import beside, file_of, load_object, needs_r
from simulations._fitting.call import Callee, Request
from simulations._fitting.outside import Command, Interpreter
from simulations._fitting.problem import OneHot, Problem
from simulations._fitting.reader import Reader
from simulations._fitting.registry import BUILT_IN
from simulations._fitting.som import SMALL_MAP, SomCallee


@dataclass(frozen=True)
class Fit:
    """In the units of its `Problem`, with categories as level numbers, except in `codes`."""

    imputed: Floats  # (n, p)
    codes: Floats | None  # (K, width), with categories as `OneHot`.
    grid: Grid | None
    seconds: float
    imputation_seconds: float
    interval: Floats | None  # (2, n, p), NaN in categories.
    draws: Floats | None = None  # (m, n, p)


def competitor_class(use: str) -> Any:
    """Return the class or function that `use` names. Call this `beside` it."""
    if needs_r(use):
        from competitors import r

        name = use.rpartition(":")[2]
        if file := file_of(use):
            return r.function_imputer(file, name)
        if name not in r.ADAPTERS:
            raise ValueError(unknown("method", use, [f"r:{known}" for known in r.ADAPTERS]))
        return r.ADAPTERS[name]
    if ":" not in use and use not in BUILT_IN:
        if use.endswith((".py", ".R", ".r")):
            raise ValueError(f'name the class or function too, as in "{use}:name"')
        raise ValueError(unknown("method", use, BUILT_IN))
    return load_object(BUILT_IN.get(use, use))


class Method:
    """A competitor, followed by the classical SOM where it has no map and the study wants one.

    Entering it loads the competitor, in the folder of its file.
    """

    def __init__(self, entry: Mapping[str, Any], map_settings: dict[str, Any] | None) -> None:
        self._entry, self._params = entry, entry["params"]
        self._wants_map = isinstance(map_settings, dict)
        # Tables come scaled as the study wants them.
        self._map_settings: dict[str, Any] = (map_settings or {}) | {"scale": False}
        self._takes_labels = "command" in entry or entry.get("input") == "dataframe"

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(beside(self._entry["use"]))
            self._callee = self._load(stack)
            self._named, self._takes_others = self._callee.keywords()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.close()

    @property
    def takes_grid(self) -> bool:
        return "grid" in self._named

    def check(self, grid: tuple[int, int]) -> None:
        """Raise what bad params would raise in every fit."""
        for key in self._params:
            if key not in self._named and not self._takes_others:
                raise ValueError(unknown("parameter", key, self._named))
        self._callee.check(self._request(_small_problem(), grid, 0))

    def warm_up(
        self, grid: tuple[int, int], categories: bool = False, bounds: bool = False
    ) -> None:
        """Compile, or load compiled code, before anything is timed.

        Our own methods have more of it for tables with `categories`, and for gaps with `bounds`.
        """
        request = self._request(_small_problem(), grid, 0)
        if self._wants_map:
            MissSOM(**SMALL_MAP).fit(request.X)
        self._callee.warm_up(request)
        callee, is_built_in = self._callee, self._entry["use"] in BUILT_IN
        if isinstance(callee, SomCallee) or (isinstance(callee, Callee) and is_built_in):
            for bounded in {False, bounds}:
                callee.rehearse(self._request(_small_problem(categories, bounded), grid, 0))

    def fit(
        self, problem: Problem, grid: tuple[int, int], seed: int, truth: Floats | None = None
    ) -> Fit:
        request = self._request(problem, grid, seed, truth)
        answer = self._callee.fit(request)
        reader = Reader(problem, request.X, self._takes_categories)
        imputed = reader.table(answer["imputed"])
        interval = reader.interval(answer["interval"]) if "interval" in answer else None
        draws = self._draws(request, answer, reader) if request.n_draws else None
        codes, own_grid, seconds = None, None, answer["seconds"]
        if self._wants_map and "codes" in answer:
            own_grid = Grid(*answer["grid"]) if "grid" in answer else self._offered_grid(grid)
            codes = reader.codes(answer["codes"], own_grid.n_units, answer.get("level_shares", {}))
        elif self._wants_map:
            som, start = MissSOM(grid, random_state=seed, **self._map_settings), time.perf_counter()
            som.fit(reader.one_hot.encode(imputed))
            seconds += time.perf_counter() - start
            codes, own_grid = som.codes_, som.grid_
        return Fit(imputed, codes, own_grid, seconds, answer["seconds"], interval, draws)

    def _load(self, stack: ExitStack) -> Callee | Interpreter | Command:
        entry, arguments = self._entry, (self._params, self._takes_labels)
        if "command" in entry:
            return Command(entry)
        if "python" in entry:
            interpreter = Interpreter(entry["python"], entry["use"], *arguments)
            return stack.enter_context(closing(interpreter))
        target = competitor_class(entry["use"])
        is_som = isinstance(target, type) and issubclass(target, MissSOM)
        return (SomCallee if is_som else Callee)(target, *arguments)

    @property
    def _takes_categories(self) -> bool:
        return self._takes_labels or "categorical_features" in {*self._named} - {*self._params}

    def _request(
        self, problem: Problem, grid: tuple[int, int], seed: int, truth: Floats | None = None
    ) -> Request:
        X, n_columns = problem.X, problem.X.shape[1]
        one_hot = OneHot({} if self._takes_categories else problem.levels, n_columns)
        offered: dict[str, Any] = _seeds(seed) | {"categorical_features": problem.is_category}
        for name, bound in (("lower", problem.lower), ("upper", problem.upper)):
            known = np.broadcast_to(np.nan if bound is None else bound, X.shape)
            offered[name] = np.where(problem.is_category, np.nan, known)[:, one_hot.source]
        if self.takes_grid:
            offered |= self._map_settings | {"grid": tuple(map(int, grid))}
        names, levels = [], {}
        if self._takes_labels:
            names = [str(name) for name in problem.names] or [f"x{j}" for j in range(n_columns)]
            levels = {int(j): list(map(str, labels)) for j, labels in problem.levels.items()}
        truth = None if truth is None else one_hot.encode(truth)
        n_draws = self._entry.get("draws", 0)
        return Request(one_hot.encode(X), names, levels, offered, n_draws, truth)

    def _draws(self, request: Request, answer: dict[str, Any], reader: Reader) -> Floats:
        """Return the method's own draws, or else its answers under further seeds."""
        if "draws" not in answer:
            seeds = np.random.default_rng(request.offered["seed"]).integers(
                2**31, size=request.n_draws - 1
            )
            again = [request._replace(offered=request.offered | _seeds(int(s))) for s in seeds]
            tables = [answer["imputed"], *(self._callee.fit(r)["imputed"] for r in again)]
        elif len(tables := answer["draws"]) != request.n_draws:
            raise ValueError(f"it returned {len(tables)} draws instead of {request.n_draws}")
        return np.stack([reader.table(table) for table in tables])

    def _offered_grid(self, grid: tuple[int, int]) -> Grid:
        settings = self._map_settings | self._params
        xdim, ydim = settings.get("grid", grid)
        return Grid(
            xdim, ydim, **{k: settings[k] for k in ("topology", "toroidal") if k in settings}
        )


def _seeds(seed: int) -> dict[str, Any]:
    return {"random_state": seed, "seed": seed}


def _small_problem(has_category: bool = False, has_bounds: bool = False) -> Problem:
    X = np.random.default_rng(0).normal(size=(60, 4))
    if has_category:
        X[:, 0] = np.arange(len(X)) % 3
    X[np.arange(12), np.arange(12) % 4] = np.nan
    bounds = [np.full(X.shape, end) for end in (-3.0, 0.0)] if has_bounds else []
    return Problem(X, (), {0: "abc"} if has_category else {}, *bounds)
