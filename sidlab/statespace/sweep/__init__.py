"""A run whose parameters change slowly, as one fit.

Start with `smooth`, which fits the penalised splines of `curves`.
"""
