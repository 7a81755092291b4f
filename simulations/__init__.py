"""The benchmark: `simulations.datasets`, `simulations.masks`, and `load_run` for results."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simulations._results.run import Run, load_run

__all__ = ["Run", "load_run"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command and the Snakefile need not wait for pandas.
    if name in __all__:
        from simulations._results import run

        return getattr(run, name)
    raise AttributeError(f"module 'simulations' has no attribute {name!r}")
