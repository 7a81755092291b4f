"""Imputation by Gaussian mixtures grown from a trained map. See docs/posterior.md."""

from missom._posterior._fit import fit_posterior
from missom._posterior._model import Posterior

__all__ = ["Posterior", "fit_posterior"]
