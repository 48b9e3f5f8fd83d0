"""Fit the house model to a thermostat's log, and score its forecasts."""
