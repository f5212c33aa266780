"""Stage 3: how likely it is that the stream's owner would want to hear of this value."""
