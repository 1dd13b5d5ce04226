"""Studies: many algorithms on many problems over many seeds."""
