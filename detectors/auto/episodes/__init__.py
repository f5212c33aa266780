"""Stage 4: what is open, and when it ends."""
