"""From readings that drift to lifetimes."""
