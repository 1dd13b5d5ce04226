"""Calls a Python function: in this process, through an executor, or in worker processes."""
