"""Stage 2: statistics with no unit, each held against the stream's own past."""
