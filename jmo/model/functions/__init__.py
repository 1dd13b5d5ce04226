"""A problem's functions: how each is called, the data it takes and the values it returns."""
