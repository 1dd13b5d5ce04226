"""Dominance, ranking, crowding and archives. Every objective is minimized here."""
