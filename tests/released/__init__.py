"""What each release promised to programs, and the tests that hold every later version to it."""
