"""The plan: one TOML file that says everything about a test."""
