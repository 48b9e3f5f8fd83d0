"""The headline figures of a run."""

from typing import Any

import numpy as np
import pandas as pd


def limit_figures(periods: pd.DataFrame, period_s: int) -> dict[str, Any]:
    """How well a table of periods kept its limit. A figure that does not apply is None.

    Overshoot is the worst period's `actual_kw / limit_kw - 1`, negative if the limit was never reached.
    Use is the mean of `actual_kw / limit_kw` in congested periods. Tracking error is the RMS of
    `(cleared_kw - actual_kw) / limit_kw`.
    """
    hours, loading = period_s / 3600, periods["actual_kw"] / periods["limit_kw"]
    congested = periods["status"] == "congested"
    missed = (periods["cleared_kw"] - periods["actual_kw"]) / periods["limit_kw"]
    return _plain(
        overshoot_pct=100 * (loading.max() - 1),
        use_pct=100 * loading[congested].mean(),
        tracking_error_pct=100 * np.sqrt((missed**2).mean()),
        congested_hours=congested.sum() * hours,
        infeasible_periods=(periods["status"] == "infeasible").sum(),
        periods_over_limit=(loading > 1).sum(),
        peak_kw=periods["actual_kw"].max(),
        cooling_peak_kw=periods["hvac_kw"].max(),
        energy_kwh=periods["actual_kw"].sum() * hours,
        cooling_energy_kwh=periods["hvac_kw"].sum() * hours,
        max_price=periods["price"].max(),
    )


def forecast_figures(periods: pd.DataFrame) -> dict[str, Any]:
    """Errors of the agents' forecasts: over all houses, and the part that is common to them."""
    return _plain(
        forecast_rmse_f=np.sqrt((periods["forecast_rmse_f"] ** 2).mean()),
        common_error_f=np.sqrt((periods["forecast_bias_f"] ** 2).mean()),
        bid_price_rmse=np.sqrt((periods["bid_price_rmse"] ** 2).mean()),
        fallback_houses_max=periods["fallback_houses"].max(),
    )


def house_figures(totals: pd.DataFrame) -> dict[str, Any]:
    return _plain(
        mean_bill_usd=totals["bill_usd"].mean(),
        mean_discomfort_f_h=totals["discomfort_f_h"].mean(),
        setpoints_out_of_range=totals["setpoints_out_of_range"].sum(),
    )


def _plain(**figures: Any) -> dict[str, Any]:
    return {name: None if pd.isna(value) else np.asarray(value).item() for name, value in figures.items()}
