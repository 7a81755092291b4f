"""Saved models: an .npz archive of plain arrays, with a JSON header under ``header``.

To change what is stored, raise `FORMAT`, migrate older files in `load`, and add a fixture.
"""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from missom._columns.cells import Kinds
from missom._fitting import Trained
from missom._parameters import check_settings
from missom._shared.files import atomic_path
from missom._som.grid import Grid
from missom._som.space import Space

if TYPE_CHECKING:
    from missom._estimator import MissSOM

Model = TypeVar("Model", bound="MissSOM")

FORMAT = 1
_PARAMETER, _POSTERIOR = "parameter.", "posterior."


def save(som: "MissSOM", path: str | os.PathLike[str]) -> None:
    arrays: dict[str, Any] = {
        "codes": som.codes_,
        "center": som._space.center,
        "scale": som._space.scale,
        "stretch": som._space.stretch,
        "curve": som.training_curve_,
    }
    parameters: dict[str, Any] = {}
    for name, value in som.get_params().items():
        if name == "column_weights" and hasattr(value, "items"):
            parameters[name] = {"pairs": list(value.items())}  # JSON keys could only be text.
        elif name == "random_state" and not isinstance(value, int | np.integer):
            parameters[name] = None
        elif hasattr(value, "shape") and value.shape:
            arrays[_PARAMETER + name] = np.asarray(value, np.int64 if name == "order" else None)
        else:
            parameters[name] = value
    if som._posterior is not None:
        from missom._posterior import to_arrays

        arrays |= {_POSTERIOR + name: array for name, array in to_arrays(som._posterior).items()}
    header = {
        "format": FORMAT,
        "parameters": parameters,
        "grid": asdict(som.grid_),
        "manhattan": som._space.manhattan,
        "last_radius": som._last_radius,
        "columns": getattr(som, "feature_names_in_", None),
    }
    arrays["header"] = np.array(json.dumps(header, default=lambda value: value.tolist()))
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)


def load(model: type[Model], path: str | os.PathLike[str]) -> Model:
    with Path(path).open("rb") as file:
        try:
            if not zipfile.is_zipfile(file):
                raise ValueError("it is not a whole archive")
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(str(arrays["header"]))
            if header["format"] <= FORMAT:
                return _rebuild(model, header, arrays)
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            LookupError,
            OSError,
            RuntimeError,
            TypeError,
            ValueError,
        ) as error:
            raise ValueError(f"{path} is damaged or is not a missom model: {error}") from None
    raise ValueError(
        f"{path} has model format {header['format']}, and this missom reads up to {FORMAT}: "
        "upgrade missom"
    )


def _rebuild(model: type[Model], header: dict[str, Any], arrays: dict[str, Any]) -> Model:
    parameters = dict(header["parameters"])
    for name, value in parameters.items():
        if isinstance(value, dict):
            parameters[name] = dict(value["pairs"])
        elif name in ("grid", "learning_rate", "radius") and value is not None:
            parameters[name] = tuple(value)
    som = model(**parameters, **_with_prefix(arrays, _PARAMETER))
    check_settings(som)
    grid, p = Grid(**header["grid"]), len(arrays["center"])
    shapes = {"codes": (grid.n_units, p), "center": (p,), "scale": (p,), "stretch": (p,)}
    for name, shape in shapes.items():
        if arrays[name].shape != shape or not np.isfinite(arrays[name]).all():
            raise ValueError(f"{name} is not a finite array of shape {shape}")
    if min(arrays["scale"].min(), arrays["stretch"].min()) <= 0:
        raise ValueError("a column's scale is not positive")
    posterior = None
    if posterior_arrays := _with_prefix(arrays, _POSTERIOR):
        from missom._posterior import from_arrays

        posterior = from_arrays(posterior_arrays, grid.n_units, Kinds.amounts(p))
    space = Space(arrays["center"], arrays["scale"], arrays["stretch"], bool(header["manhattan"]))
    radius = float(header["last_radius"])
    som._adopt(Trained(grid, space, arrays["codes"], radius, arrays["curve"]), posterior)
    som.n_features_in_ = p
    if header["columns"] is not None:
        som.feature_names_in_ = np.array(header["columns"], dtype=object).reshape(p)
    return som


def _with_prefix(arrays: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}
