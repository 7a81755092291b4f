"""The methods that a study compares. `competitors.contract` says what each must do."""

from competitors.contract import Competitor, NotApplicable

__all__ = ["Competitor", "NotApplicable"]
