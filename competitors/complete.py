"""The complete-data SOM: a reference, not a rival."""

from typing import Any

from competitors.cottrell import Cottrell
from missom._shared.types import Floats

__all__ = ["CompleteData"]


class CompleteData(Cottrell):
    """Train the classical SOM on the true table, and fill each gap from the row's winner.

    A study passes the truth to ``use: complete`` and to nothing else.
    """

    def fit_transform(
        self, X: Any, y: Any = None, *, lower: Any = None, upper: Any = None
    ) -> Floats:
        """Fill `X` from a map of `y`, the true table."""
        if y is None:
            raise ValueError("the complete-data SOM needs the true table as its second argument")
        return self.fit(y).transform(X, lower=lower, upper=upper)
