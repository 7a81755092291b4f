"""The stored form of a posterior: named numeric arrays, checked when they are read."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from missom._posterior.columns import Columns
from missom._posterior.mixture import Mixture

if TYPE_CHECKING:
    from missom._posterior.model import Posterior

VERSION = 1
_Arrays = Mapping[str, np.ndarray]


def pack(posterior: "Posterior") -> dict[str, np.ndarray]:
    """Flatten the fields. Those of mixture 0 are named ``mixture0.weights`` and so on."""
    fields = {"version": VERSION, **asdict(posterior)}
    fields |= fields.pop("columns")
    for g, mixture in enumerate(fields.pop("mixtures")):
        fields |= {f"mixture{g}.{name}": value for name, value in mixture.items()}
    return {name: np.asarray(value) for name, value in fields.items()}


def unpack(arrays: _Arrays, n_units: int, n_columns: int) -> dict[str, Any]:
    """Return the fields of a Posterior. The kernels check no bounds, so nothing is assumed."""
    version = _read(arrays, "version")
    if version != VERSION:
        raise ValueError(f"the posterior has version {version:g}; this missom reads {VERSION}")
    knots = _read(arrays, "knots", n_columns, -1)
    columns = Columns(
        _read(arrays, "center", n_columns),
        _read(arrays, "scale", n_columns),
        knots,
        _read(arrays, "images", *knots.shape),
    )
    _require((columns.scale >= 0).all(), "scale", "is negative")
    _require(knots.size > 0 and (np.diff(knots) >= 0).all(), "knots", "do not rise")
    _require((np.diff(columns.images) >= 0).all(), "images", "do not rise")
    gap_scores, shares = _read(arrays, "gap_scores", -1), _read(arrays, "shares", -1)
    if columns.varying.any():
        _require((shares >= 0).all() and abs(shares.sum() - 1) < 1e-9, "shares", "do not sum to 1")
    widening, reach = float(_read(arrays, "widening")), _read(arrays, "reach", 4)
    _require(widening > 0, "widening", "is not positive")
    _require((np.diff(reach, prepend=0) >= 0).all(), "reach", "does not rise from 0")
    q = int(columns.varying.sum()) + (len(gap_scores) > 0)
    return {
        "columns": columns,
        "gap_scores": gap_scores,
        "mixtures": tuple(_mixture(arrays, f"mixture{g}.", n_units, q) for g in range(len(shares))),
        "shares": shares,
        "widening": widening,
        "reach": reach,
    }


def _mixture(arrays: _Arrays, prefix: str, n_units: int, q: int) -> Mixture:
    tied = np.ndim(arrays.get(prefix + "covariance", 0)) == 2
    weights = _read(arrays, prefix + "weights", n_units if tied else -1)
    size = len(weights)
    _require((weights > 0).all(), prefix + "weights", "are not positive")
    covariance = _read(arrays, prefix + "covariance", *((q, q) if tied else (size, q, q)))
    symmetric = np.allclose(covariance, covariance.swapaxes(-1, -2))
    usable = symmetric and (np.linalg.eigvalsh(covariance) > 0).all()
    _require(usable, prefix + "covariance", "is not positive definite")
    bounds = _read(arrays, prefix + "bounds", -1).clip(-1, size + 1).astype(np.int64)
    cuts = len(bounds) > 1 and bounds[0] == 0 and bounds[-1] == size and np.diff(bounds).min() > 0
    _require(cuts, prefix + "bounds", "do not divide the components")
    power = float(_read(arrays, prefix + "power"))
    _require(power > 0, prefix + "power", "is not positive")
    centres = _read(arrays, prefix + "centres", size, q)
    warped = bool(_read(arrays, prefix + "warped"))
    return Mixture(weights, centres, covariance, bounds, power, warped)


def _read(arrays: _Arrays, name: str, *shape: int) -> np.ndarray:
    """Return a finite float64 array of this shape, in which -1 stands for any length."""
    _require(name in arrays, name, "is absent")
    array = np.asarray(arrays[name])
    fits = array.ndim == len(shape) and all(
        wanted in (-1, found) for wanted, found in zip(shape, array.shape, strict=True)
    )
    _require(fits, name, f"cannot have shape {array.shape}")
    _require(array.dtype.kind in "biuf" and np.isfinite(array).all(), name, "must be finite")
    return array.astype(np.float64, order="C")


def _require(holds: bool | np.bool_, name: str, fault: str) -> None:
    if not holds:
        raise ValueError(f"the posterior's {name!r} {fault}")
