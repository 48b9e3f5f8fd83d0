"""The `step` strategy, unchanged, with a record of what the houses' own models expect at each price.

A run copies this file into its folder and loads the copy, and the record is written beside the copy.
"""

from pathlib import Path

import numpy as np

from tclmech import View, average_kw, step_bid, strategies
from tclmech.house import Floats

RECORD = "step_audit.csv"
COLUMNS = ("bid_kw", "without_lockout_kw", "with_lockout_kw")


class Step(strategies.Step):
    def setpoint_f(self, view: View, price: float) -> Floats:
        """Adds a row to the record: one for each feeder in each period, the warm-up included."""
        setpoint_f, outlook, bids = super().setpoint_f(view, price), view.outlook, step_bid(view)
        free = outlook._replace(
            locked_steps=np.zeros_like(outlook.locked_steps),
            lockout_steps=np.ones_like(outlook.lockout_steps),
        )
        row = (
            bids.demand_kw(price, view.price_cap),
            average_kw(free, setpoint_f).sum(),
            average_kw(outlook, setpoint_f).sum(),
        )
        with open(Path(__file__).with_name(RECORD), "a", encoding="utf-8") as record:
            record.write(",".join(f"{kw:.10g}" for kw in row) + "\n")
        return setpoint_f
