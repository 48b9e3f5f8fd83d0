"""The margin that sets itself, on errors whose distribution is known."""

import numpy as np
import pytest

from tclmech.margin import BidError, Margin, OtherLoad


def forecast(load_kw):
    """Errors of the forecast and of persistence, and the stated variance, for periods of five steps."""
    other, rows = OtherLoad(60, 5), []
    for step in range(1, len(load_kw) - 7):
        other.add(load_kw[step] - load_kw[step - 1])
        if step % 5 == 0:
            came_kw = load_kw[step + 2 : step + 7].mean() - load_kw[step]
            rows.append((came_kw - other.change_kw(), came_kw, other.variance()))
    return np.array(rows)[50:].T


def test_a_random_walk_has_the_variance_of_its_closed_form():
    error, _, variance = forecast(np.random.default_rng(0).normal(0, 3, 5000).cumsum())
    exact = 9 * (2 + (16 + 9 + 4 + 1) / 25)
    assert error.var() == pytest.approx(exact, rel=0.15) and variance.mean() == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize("kind", ["ramps", "lumps"])
def test_the_forecast_beats_the_last_value_on_ramps_and_on_lumps_that_pass(kind):
    lumps = np.convolve(np.random.default_rng(1).poisson(2, 3000), np.full(4, 4.5))
    error, persistence, _ = forecast(lumps if kind == "lumps" else 100 * np.sin(np.arange(3000) / 100))
    assert error.std() < 0.8 * persistence.std()


def test_a_bias_in_the_bids_is_learnt_and_noise_is_not_chased():
    bids, random, left = BidError(300, 0.5), np.random.default_rng(2), []
    for error_kw in 20 + random.normal(0, 5, 1000):
        left.append(error_kw - bids.correction_kw())
        bids.add(error_kw, 1000)
    assert abs(np.mean(left[100:])) < 0.5 and np.std(left[100:]) < 5.5
    assert bids.variance(1000) == pytest.approx(27, rel=0.4)


@pytest.mark.parametrize("risk", [0.01, 0.1])
@pytest.mark.parametrize("degrees", [2, 100])
def test_the_share_over_the_limit_is_the_risk_whatever_the_tails(risk, degrees):
    margin, over = Margin(risk), []
    for error in np.random.default_rng(3).standard_t(degrees, 10_000):
        over.append(error > margin.kw(1.0))
        margin.add(over[-1])
    assert np.mean(over) == pytest.approx(risk, rel=0.15)


def test_rounding_before_the_first_real_change_teaches_nothing():
    changes_kw = np.random.default_rng(1).normal(0, 5, 30)

    def learnt(residues_kw):
        other, bids = OtherLoad(60, 5), BidError(300, 0.5)
        for kw in (*residues_kw, *changes_kw):
            other.add(kw)
            bids.add(kw, 1000.0)
        return other.change_kw(), other.variance(), bids.correction_kw(), bids.variance(1000.0)

    assert learnt([2e-13, -5e-13, 1e-12]) == pytest.approx(learnt([0.0, 0.0, 0.0]), rel=1e-9)
