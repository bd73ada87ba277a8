"""The chance that a plan shows its targets, from simulated lots that go through the report's own analysis."""
