"""The one loop that runs any algorithm: budget, seeds, cores, history and results."""
