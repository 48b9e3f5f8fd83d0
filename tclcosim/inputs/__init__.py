"""Readers for the files that users bring: weather, prices and thermostat logs."""
