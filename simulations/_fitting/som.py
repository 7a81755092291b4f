"""What `MissSOM` and its subclasses offer beyond the contract of every method."""

from typing import Any

import numpy as np

from missom import MissSOM
from missom._parameters import check_settings, resolve_grid
from simulations._fitting.call import Callee, Request

_CHOOSING_KERNELS = ("algorithm", "imputation", "metric")


def small_som(**settings: Any) -> MissSOM:
    """A map that costs no more than loading its compiled code."""
    return MissSOM((2, 2), epochs=2, max_iter=1, random_state=0, **settings)


class SomCallee(Callee):
    def check(self, request: Request) -> None:
        som = self._build(request)
        check_som(som)
        if request.n_draws and not self._has_intervals(som):
            raise ValueError("draws need 'imputation: posterior'")

    def warm_up(self, request: Request) -> None:
        som = self._build(request)
        small_som(**{name: getattr(som, name) for name in _CHOOSING_KERNELS}).fit_transform(
            request.X
        )
        super().warm_up(request)

    def _has_intervals(self, model: Any) -> bool:
        return bool(model.imputation == "posterior")

    def _draws(self, model: Any, request: Request) -> Any:
        from missom import multiple_imputations

        def draw(X: Any, n: int, lower: Any = None, upper: Any = None) -> Any:
            seed = request.offered["seed"]
            return multiple_imputations(
                model, X, n_imputations=n, random_state=seed, lower=lower, upper=upper
            )

        return self._ask(draw, request, request.n_draws)

    def _extras(self, model: Any, request: Request) -> dict[str, Any]:
        extras = super()._extras(model, request)
        extras["level_shares"] = {}
        for j, shares in getattr(model, "level_shares_", {}).items():
            seen = model.categories_[j]
            if j in request.levels:
                seen = [request.levels[j].index(label) for label in seen]
            extras["level_shares"][j] = np.asarray(seen, int), shares
        return extras


def check_som(som: MissSOM) -> None:
    check_settings(som)
    resolve_grid(som.grid, som.topology, som.toroidal, 1)
