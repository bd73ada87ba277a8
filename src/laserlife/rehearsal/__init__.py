"""A plan's rack and lot as simulators, to run the plan on a virtual clock or to serve on loopback."""
