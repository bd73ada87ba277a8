"""Life distributions with acceleration."""
