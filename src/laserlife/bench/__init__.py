"""Everything that drives a rack."""
