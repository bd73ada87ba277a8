"""The plan: one TOML file that says everything about a test. Its model, its checks, and changes to it."""
