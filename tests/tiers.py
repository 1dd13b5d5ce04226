"""Puts some parameters of a test in the thorough tier."""

import pytest


def thorough_unless(is_kept, values):
    """The values as parameters. `make test` runs those that are kept, and leaves the others."""
    return [pytest.param(v, marks=() if is_kept(v) else pytest.mark.thorough) for v in values]
