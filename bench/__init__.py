"""Measurements of speed and quality. Run them from the checkout, on an otherwise idle machine."""
