"""What each release promised: its names, and its files. These tests import only public names."""
