"""Co-simulation of a five-minute market for air conditioners."""
