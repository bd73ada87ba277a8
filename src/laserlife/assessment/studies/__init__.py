"""The qualification studies of `laserlife calc`, from their inputs to their results and notes.

Each takes stated constants, a study file, or a law fitted to a table or a stored run. The formulas are in
`analysis.studies`.
"""
