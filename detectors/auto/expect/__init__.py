"""Expect: what should this value be?"""
