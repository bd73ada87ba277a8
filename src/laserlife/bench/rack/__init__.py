"""A plan's instruments: links, probes, relays, going safe, and the checks of connections and wiring."""
