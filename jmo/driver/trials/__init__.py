"""The table of trials: in memory, as known rows, and as a record on disk."""
