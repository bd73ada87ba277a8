"""Brings users' own files into a database: as a run of their own, or as values added to a run of the bench."""
