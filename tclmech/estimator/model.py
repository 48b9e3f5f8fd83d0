"""The switched linear model of equations (19) to (21), the samples that it explains, and its saved form."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tclmech.house import Floats

FORMAT_VERSION = 1

Batch = TypeVar("Batch", bound=tuple)


class Model(NamedTuple):
    """One model per house, with any number of states and inputs. The first state is the air temperature.

    x[t+1] = transition x[t] + input_gain inputs[t] + running[t] drive_on + (1 - running[t]) drive_off + w
    air_f[t] = x[t][0] + v
    """

    transition: Floats  # (houses, states, states)
    input_gain: Floats  # (houses, states, inputs)
    drive_off: Floats  # (houses, states)
    drive_on: Floats  # (houses, states)
    process_cov: Floats  # (houses, states, states): of w, positive definite
    sensor_var: Floats  # (houses,): of v, positive
    initial_mean: Floats  # (houses, states): of x[0]
    initial_cov: Floats  # (houses, states, states)


class Samples(NamedTuple):
    """Evenly spaced records. Sample t holds the air at instant t, and what acts from then until t + 1.

    NaN marks a missing value. Over a step whose `running` or `inputs` are missing, the state is taken to
    wander freely, and a fit learns nothing from that step.
    """

    air_f: ArrayLike  # (houses, samples)
    running: ArrayLike  # (houses, samples): on or off, or the fraction of the step with the unit on
    inputs: ArrayLike  # (samples, inputs) for all houses, or (houses, samples, inputs)


def take(batch: Batch, houses: Any) -> Batch:
    """Those houses of a named tuple whose arrays all have one entry per house."""
    return type(batch)(*(values[houses] for values in batch))


def put(batch: Batch, houses: Any, part: Batch) -> None:
    """Write `part` over those houses of `batch`."""
    for values, new in zip(batch, part, strict=True):
        values[houses] = new


def spectral_radius(transition: Floats) -> Floats:
    """Each house's largest eigenvalue in size. The model is stable when it is below 1."""
    return np.abs(np.linalg.eigvals(transition)).max(axis=-1)


def checked_model(model: Model) -> Model:
    """A copy in float arrays, or a ValueError that names the faulty field."""
    arrays = {}
    for name, values in model._asdict().items():
        try:
            arrays[name] = np.array(values, dtype=float, order="C")
        except (TypeError, ValueError):
            raise ValueError(f"{name} must be a regular array of numbers") from None
    model = Model(**arrays)
    if model.input_gain.ndim != 3 or model.input_gain.shape[1] == 0:
        raise ValueError("input_gain must have the shape (houses, states, inputs)")
    houses, states, _ = model.input_gain.shape
    vector, square = (houses, states), (houses, states, states)
    shapes = (square, model.input_gain.shape, vector, vector, square, (houses,), vector, square)
    for (name, values), shape in zip(arrays.items(), shapes, strict=True):
        if values.shape != shape:
            raise ValueError(f"{name} must have the shape {shape}, not {values.shape}")
        if not np.isfinite(values).all():
            raise ValueError(f"{name} must be finite")
    if (model.sensor_var <= 0).any():
        raise ValueError("sensor_var must be positive")
    for name in ("process_cov", "initial_cov"):
        cov = arrays[name]
        if not np.allclose(cov, cov.mT) or (np.linalg.eigvalsh(cov) <= 0).any():
            raise ValueError(f"{name} must be symmetric and positive definite")
    return model


def checked_samples(samples: Samples, houses: int, inputs: int) -> tuple[Floats, Floats, Floats]:
    """Air, run fraction and inputs as floats with a row per house, or a ValueError that names the fault."""
    air_f, running, given = (np.asarray(values, dtype=float) for values in samples)
    if air_f.ndim != 2 or len(air_f) != houses or air_f.shape[1] == 0:
        raise ValueError(f"air_f must have the shape ({houses}, samples > 0), not {air_f.shape}")
    if running.shape != air_f.shape:
        raise ValueError(f"running must have the shape {air_f.shape}, not {running.shape}")
    shape = (*air_f.shape, inputs)
    if given.shape not in (shape, shape[1:]):
        raise ValueError(f"inputs must have the shape {shape[1:]} or {shape}, not {given.shape}")
    if np.isinf(air_f).any() or np.isinf(given).any():
        raise ValueError("samples must be finite, or NaN where missing")
    if ((running < 0) | (running > 1)).any():
        raise ValueError("running must lie between 0 and 1")
    return np.ascontiguousarray(air_f), running, np.broadcast_to(given, shape)


def to_dict(model: Model) -> dict[str, Any]:
    """The model as plain lists and numbers, ready for JSON."""
    fields = {name: values.tolist() for name, values in checked_model(model)._asdict().items()}
    return {"format_version": FORMAT_VERSION, **fields}


def from_dict(saved: Mapping[str, Any]) -> Model:
    """The model that `to_dict` saved. Other keys are ignored. Raises ValueError for anything else."""
    if not isinstance(saved, Mapping) or "format_version" not in saved:
        raise ValueError("not a saved model: it has no format_version")
    if saved["format_version"] != FORMAT_VERSION:
        raise ValueError(f"format_version is {saved['format_version']!r}; only {FORMAT_VERSION} can be read")
    if missing := [name for name in Model._fields if name not in saved]:
        raise ValueError(f"the saved model lacks {', '.join(missing)}")
    return checked_model(Model(*(saved[name] for name in Model._fields)))
