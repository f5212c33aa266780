"""Which columns hold measurements, and their numbers in one unit."""
