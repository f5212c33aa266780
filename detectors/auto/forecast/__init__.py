"""Stage 1: what the next value should be."""
