"""From a stored run to exposure, corrections, fits, screens and verdicts. No HTML and no plots."""
