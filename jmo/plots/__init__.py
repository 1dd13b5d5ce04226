"""Figures of plain arrays, which results and reports share."""
