"""Arrays and tables in, frozen results out. No input, output or plotting."""
