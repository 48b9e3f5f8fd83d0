"""The tables are the same however a period reaches them, and the quick quantiles are numpy's."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import tclcosim
from federates.market import journal, ledger
from federates.market.coordinator import Award
from federates.market.curves import CURVE_POINTS, demand_curves
from tclmech import Bids
from tclmech.arrays import total

SMALL = {
    "engine": "etp",
    "houses": 7,
    "feeders": 2,
    "hours": 2,
    "warmup_hours": 0,
    "limit_kw": 9,
    "report": False,
}


def test_rows_sealed_as_they_come_or_after_a_crash_or_only_summed_give_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "GROUP_ROWS", 30)
    whole = tclcosim.run(out=tmp_path / "whole", **SMALL)
    summed = tclcosim.run(out=tmp_path / "summed", tables="summary", **SMALL)
    close = journal.Journal.close

    def leave_only_the_journals(self):
        self._sums = self._sealed = None
        close(self)

    monkeypatch.setattr(journal.Journal, "_end_group", lambda self, group: None)
    monkeypatch.setattr(journal.Journal, "close", leave_only_the_journals)
    sealed = tclcosim.run(out=tmp_path / "sealed", **SMALL)
    assert whole.summary == summed.summary == sealed.summary
    assert whole.house_totals.equals(summed.house_totals) and whole.house_totals.equals(sealed.house_totals)
    for table in ("houses.parquet", "feeder_2/houses.parquet"):
        assert pd.read_parquet(whole.folder / table).equals(pd.read_parquet(sealed.folder / table))
    bills = whole.houses.groupby("house", observed=True)["bill_usd"].sum()
    assert len(whole.houses) == 7 * 24 and np.allclose(
        bills, summed.house_totals["bill_usd"], rtol=1e-9, atol=0
    )
    assert not [path for path in tmp_path.rglob("*") if path.suffix in (".journal", ".partial")]


@given(st.integers(0, 1000), st.integers(1, 400))
def test_quick_quantiles_are_numpy_s_to_the_last_digit(seed, count):
    values = np.random.default_rng(seed).normal(75, 3, count)
    shares = list(ledger._QUANTILES.values())
    assert [ledger._quantile(np.sort(values), share) for share in shares] == np.quantile(
        values, shares
    ).tolist()


@given(st.integers(0, 1000), st.integers(0, 400))
def test_the_quick_sum_is_numpy_s_to_rounding(seed, count):
    values = np.random.default_rng(seed).normal(75, 3, count)
    assert np.isclose(total(values), values.sum(), rtol=1e-13, atol=0)


@given(st.integers(0, 1000), st.lists(st.integers(0, 300), min_size=1, max_size=5))
def test_each_point_of_a_batch_of_curves_is_the_demand_just_under_its_price(seed, counts):
    random, cap, awards = np.random.default_rng(seed), 0.3, []
    for count in counts:
        prices = np.where(random.random(count) < 0.1, -np.inf, random.normal(0.1, 0.2, count))
        bids = Bids(np.arange(count), prices, random.uniform(0, 5, count))
        awards.append(Award(random.uniform(0, cap), "congested", 0.0, 40.0, 2.0, bids))
    for award, (prices, kw) in zip(awards, demand_curves(awards, cap), strict=True):
        bids = award.demand
        assert prices[0] == cap and len(prices) <= CURVE_POINTS + 3
        assert np.allclose(kw, [42 + bids.kw[bids.price >= price].sum() for price in prices], rtol=1e-12)
        for lowest in (award.price, -np.inf):
            assert np.isclose(kw, 42 + bids.kw[bids.price > lowest].sum(), rtol=1e-12).any()
