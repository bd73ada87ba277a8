"""Burn-in and life tests for lasers."""

__version__ = "0.1.0"
