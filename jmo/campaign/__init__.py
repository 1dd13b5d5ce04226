"""A campaign without Python: a TOML file that describes it, and a sheet of its trials."""
