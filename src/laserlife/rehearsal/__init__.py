"""A plan's rack and lot as simulators."""
