"""Takes over a stream from a detector that an earlier release saved."""
