"""Simulated instruments: loopback servers in the real dialects, all looking at one physical world.

Nothing here is shared with the drivers or the analysis, so agreement between them means something.
"""
