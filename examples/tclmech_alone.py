"""One market period with tclmech alone: no files, GridLAB-D or HELICS. The houses are synthetic."""

import numpy as np

import tclmech as tm
from tclmech.welfare import influence_pct, team_optimum_kw, welfare_usd_per_h

HOUSES, BASE_PRICE, CAP, LIMIT_KW = 500, 0.06, 2.0, 1000.0
random = np.random.default_rng(1)


def draw(low: float, high: float) -> np.ndarray:
    return random.uniform(low, high, HOUSES)


# Houses on a 92 °F afternoon, with a thermostat that acts once a minute for five minutes.
envelope = tm.Envelope(
    ua=draw(400, 700),
    mass_conductance=draw(7_000, 11_000),
    air_capacity=draw(800, 1_300),
    mass_capacity=draw(3_000, 6_000),
)
dynamics = tm.ThermalModel(envelope, step_s=60).dynamics(
    outdoor_f=92.0, air_gain=draw(2_000, 5_000), mass_gain=draw(2_000, 5_000), cooling=draw(28_000, 40_000)
)
desired_f, on_kw = draw(72, 78), draw(3, 5)
air_f = desired_f + draw(-1.5, 1.5)
outlook = tm.Outlook(
    dynamics,
    state_f=np.stack([air_f, air_f], axis=1),
    running=draw(0, 1) < 0.6,
    on_kw=on_kw,
    deadband_f=draw(1, 2),
    locked_steps=np.zeros(HOUSES, int),
    lockout_steps=np.full(HOUSES, 2),
    steps=5,
)
preferences = tm.Preferences(desired_f - 5, desired_f, desired_f + 5, k=draw(1, 3))
statistics = tm.PriceStatistics(mean=0.07, deviation=0.02)
view = tm.View(outlook, preferences, statistics, air_f, on_kw, CAP)

# Bid, clear, and let each thermostat answer the price.
for name, bid in (("curve", tm.curve_bid), ("step", tm.step_bid)):
    price, cleared_kw, status = tm.clear(bid(view), LIMIT_KW, BASE_PRICE, CAP)
    drawn_kw = tm.average_kw(outlook, preferences.setpoint_f(price, statistics)).sum()
    print(f"{name}: {status} at {price:.4f} $/kWh; cleared {cleared_kw:.1f} kW, drawn {drawn_kw:.1f} kW")

# The market against a planner who knows everything.
demand = tm.curve_bid(view)
market_kw = demand.allocation_kw(tm.clear(demand, LIMIT_KW, BASE_PRICE, CAP).price, HOUSES, CAP)
team_kw = team_optimum_kw(demand, HOUSES, LIMIT_KW, BASE_PRICE, CAP)
market, team = (welfare_usd_per_h(demand, kw, BASE_PRICE, CAP) for kw in (market_kw, team_kw))
print(f"welfare: {market:.4f} $/h by the market, {team:.4f} $/h at the team optimum")
print(f"influence index: {influence_pct(demand, on_kw, LIMIT_KW, BASE_PRICE, CAP).max():.2f}%")
