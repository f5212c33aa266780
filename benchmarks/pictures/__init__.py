"""Draws the pictures in docs/img. Run a module with -m."""
