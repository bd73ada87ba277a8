"""Stress, readouts, faults and hours, in steps on a clock that is passed in."""
