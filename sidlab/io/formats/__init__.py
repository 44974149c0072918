"""A reader for each file format, which lists the channels that a file holds.

Each is imported only for a file of its kind. Start with `npy`, the shortest.
"""
