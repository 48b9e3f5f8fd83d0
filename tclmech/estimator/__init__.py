"""Learn a house from its thermostat: Kalman filter, smoother and EM, equations (19) to (35)."""

from tclmech.estimator.em import Fit, fit
from tclmech.estimator.kalman import Filtered, Smoothed, forecast, kalman_filter, smooth
from tclmech.estimator.model import Model, Samples, from_dict, to_dict

__all__ = [
    "Filtered",
    "Fit",
    "Model",
    "Samples",
    "Smoothed",
    "fit",
    "forecast",
    "from_dict",
    "kalman_filter",
    "smooth",
    "to_dict",
]
