"""Reads users' tables and TOML files, and writes exported tables."""
