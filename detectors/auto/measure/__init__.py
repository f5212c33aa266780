"""Measure: how far off is it, over 1, 4, 16, 64 and 256 values, in level, noise and shape?"""
