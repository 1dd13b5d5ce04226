"""The `jmo` command: parse, call, print."""
