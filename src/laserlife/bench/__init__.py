"""The plan, the rack, the steps of stress and readout, safety, and the daemon."""
