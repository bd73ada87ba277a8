"""The live page and its API. It only reads."""
