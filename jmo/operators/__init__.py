"""Ways to make new designs from old ones."""
