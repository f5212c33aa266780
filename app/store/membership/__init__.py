"""Which workers there are, how they share the streams, and what they must agree on."""
