"""A problem's variables: their kinds and bounds, and their columns in a design's flat row."""
