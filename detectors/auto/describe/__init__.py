"""Describe: what does a person need to read?"""
