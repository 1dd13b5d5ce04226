"""The papers' experiments as data files, rerun and set beside the printed figures."""
