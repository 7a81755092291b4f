"""The complete-data SOM: a reference, not a rival."""

from competitors.cottrell import Cottrell
from missom._types import Floats

__all__ = ["CompleteData"]


class CompleteData(Cottrell):
    """Train the classical SOM on the true table, and fill each gap from the row's winner.

    A study passes the truth to ``use: complete`` and to nothing else.
    """

    def fit_transform(self, X: Floats, truth: Floats) -> Floats:
        return self.fit(truth).transform(X)
