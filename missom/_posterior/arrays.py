"""The stored form of a posterior: named numeric arrays, checked when they are read.

Version 1 had no categories, forests, factor models or stepped columns.
"""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from missom._columns.cells import Kinds
from missom._columns.indicators import Indicators
from missom._posterior.blend import Blend, Member
from missom._posterior.calibration import Sharpness, Spread
from missom._posterior.coding import Coding
from missom._posterior.columns import Columns
from missom._posterior.factors import FactorModel
from missom._posterior.forest import Forest
from missom._posterior.mixture import Mixture
from missom._posterior.model import Posterior

VERSION = 2
_Arrays = Mapping[str, np.ndarray]


def to_arrays(posterior: Posterior) -> dict[str, np.ndarray]:
    """Flatten the fields. Those of mixture 0 are named ``mixture0.weights`` and so on."""
    fields = {
        "version": VERSION,
        "gap_scores": posterior.coding.gap_scores,
        "shares": posterior.blend.shares,
        "forests": np.array(list(posterior.forests), np.int64),
        **asdict(posterior.coding.columns),
        **asdict(posterior.spread),
        **asdict(posterior.sharpness),
    }
    for g, member in enumerate(posterior.blend.members):
        fields |= {f"mixture{g}.{name}": value for name, value in asdict(member).items()}
    for j, (forest, share) in posterior.forests.items():
        own = asdict(forest) | {"share": share}
        fields |= {f"forest{j}.{name}": value for name, value in own.items()}
    return {name: np.asarray(value) for name, value in fields.items()}


def from_arrays(arrays: _Arrays, n_units: int, kinds: Kinds) -> Posterior:
    """The reverse of `to_arrays`. Raises ValueError if the arrays are not such a model.

    The kernels check no bounds, so nothing is assumed.
    """
    version, width = _read(arrays, "version"), len(Indicators(kinds).source)
    if version == 1:
        added = {"stepped": np.zeros(width), "forests": np.empty(0), **asdict(Sharpness())}
        arrays = {**arrays, **added}
    elif version != VERSION:
        raise ValueError(f"the posterior has version {version:g}; this missom reads {VERSION}")
    coding = Coding(kinds, _columns(arrays, width), _read(arrays, "gap_scores", -1))
    q = len(coding.source) + (len(coding.gap_scores) > 0)
    shares = _read(arrays, "shares", -1)
    if len(coding.source):
        _require((shares >= 0).all() and abs(shares.sum() - 1) < 1e-9, "shares", "do not sum to 1")
    members = tuple(_member(arrays, f"mixture{g}.", n_units, q) for g in range(len(shares)))
    columns = _read(arrays, "forests", -1)
    _require(np.isin(columns, coding.modelled).all(), "forests", "name a column that is constant")
    forests = {j: _forest(arrays, f"forest{j}.", coding.block(j), q) for j in map(int, columns)}
    spread = Spread(float(_read(arrays, "widening")), _read(arrays, "reach", 4))
    _require(spread.widening > 0, "widening", "is not positive")
    _require((np.diff(spread.reach, prepend=0) >= 0).all(), "reach", "does not rise from 0")
    sharpness = Sharpness(float(_read(arrays, "power")), _fraction(arrays, "doubt"))
    _require(sharpness.power > 0, "power", "is not positive")
    return Posterior(coding, Blend(coding.columns, members, shares), forests, spread, sharpness)


def _columns(arrays: _Arrays, width: int) -> Columns:
    knots = _read(arrays, "knots", width, -1)
    columns = Columns(
        _read(arrays, "center", width),
        _read(arrays, "scale", width),
        knots,
        _read(arrays, "images", *knots.shape),
        _read(arrays, "stepped", width) != 0,
    )
    _require((columns.scale >= 0).all(), "scale", "is negative")
    _require(knots.size > 0 and (np.diff(knots) >= 0).all(), "knots", "do not rise")
    _require((np.diff(columns.images) >= 0).all(), "images", "do not rise")
    return columns


def _forest(arrays: _Arrays, prefix: str, block: slice, q: int) -> tuple[Forest, float]:
    features = _read(arrays, prefix + "features", -1)
    _require(np.isin(features, range(-1, q)).all(), prefix + "features", "are not columns")
    size, n_trees = len(features), int(_read(arrays, prefix + "n_trees"))
    _require(0 < n_trees <= size, prefix + "n_trees", "is not a number of roots")
    cuts, links = _read(arrays, prefix + "cuts", size), _read(arrays, prefix + "links", size)
    leaves = _read(arrays, prefix + "leaves", -1, block.stop - block.start)
    # A link that only points forward cannot close a loop.
    forward = (np.arange(size) + 1 <= links) & (links <= size - 2)
    usable = np.where(features < 0, (links >= 0) & (links < len(leaves)), forward)
    _require(usable.all(), prefix + "links", "do not form trees")
    forest = Forest(
        features.astype(np.int32),
        cuts.astype(np.float32),
        links.astype(np.int32),
        leaves.astype(np.float32),
        n_trees,
        _fraction(arrays, prefix + "trust"),
    )
    return forest, _fraction(arrays, prefix + "share")


def _fraction(arrays: _Arrays, name: str) -> float:
    value = float(_read(arrays, name))
    _require(0 <= value <= 1, name, "is not between 0 and 1")
    return value


def _member(arrays: _Arrays, prefix: str, n_units: int, q: int) -> Member:
    if prefix + "loadings" not in arrays:
        return _mixture(arrays, prefix, n_units, q)
    loadings, noise = _read(arrays, prefix + "loadings", q, -1), _read(arrays, prefix + "noise", q)
    _require(loadings.shape[1] > 1, prefix + "loadings", "hold no factor")
    _require((noise > 0).all(), prefix + "noise", "is not positive")
    return FactorModel(loadings, noise)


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
