"""Remember: has this stream often been that far off, for that long?"""
