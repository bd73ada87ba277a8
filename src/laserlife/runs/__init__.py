"""What a run stores, and reading it back: working state, journal, status and records."""
