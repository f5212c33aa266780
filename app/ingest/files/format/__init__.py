"""From bytes, or data in memory, to a grid of text for each table."""
