"""Add a bidding strategy from outside the package, and compare it with `curve`.

    python examples/own_strategy.py [FOLDER]

It uses the fast etp engine; drop `engine` for GridLAB-D. The class also works from the command line:

    tclcosim study hot-day --strategy examples/own_strategy.py:ThreeNumbers
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import tclcosim
from tclmech import Bids, Strategy, View, curve_bid


class ThreeNumbers(Strategy):
    """A shorter message than the whole curve: the power that must run, and the rest at its mean price."""

    def bid(self, view: View) -> Bids:
        house, price, kw = curve_bid(view)
        fixed = price >= view.price_cap
        rest_kw = np.bincount(house[~fixed], kw[~fixed])
        rest_usd_per_h = np.bincount(house[~fixed], (price * kw)[~fixed])
        bidders = np.flatnonzero(rest_kw)
        return Bids(
            np.append(house[fixed], bidders),
            np.append(price[fixed], rest_usd_per_h[bidders] / rest_kw[bidders]),
            np.append(kw[fixed], rest_kw[bidders]),
        )


def main(folder: Path) -> None:
    scenario = {"engine": "etp", "houses": 200}
    curve = tclcosim.run(scenario, folder / "curve", overwrite=True)
    mine = tclcosim.run(scenario, folder / "three-numbers", overwrite=True, strategy=ThreeNumbers)
    figures = ["limit_kw", "overshoot_pct", "use_pct", "tracking_error_pct", "mean_bill_usd"]
    table = pd.DataFrame({"curve": curve.summary, "ThreeNumbers": mine.summary}).loc[figures]
    print(f"Engine: {curve.summary['engine']}\n{table.astype(float).round(2)}")
    print(f"For plots: tclcosim compare {curve.folder} {mine.folder} --out {folder / 'compared'}")


if __name__ == "__main__":  # the market imports this file to find the class
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/own-strategy"))
