"""The statistics. They take arrays and tables and return frozen results, and do no input, output or plotting."""
