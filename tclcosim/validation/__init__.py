"""Compare this market with GridLAB-D's own: clearing, bids and setpoints, and the closed loop."""
