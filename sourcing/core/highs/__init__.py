"""The one way to call HiGHS, for Pyomo models and for plain arrays.

HiGHS drops tiny coefficients, accepts NaN and ignores misspelt options, all in silence. Callers scale
their quantities and money to about 1; this package refuses what would still go wrong, and passes on
the time that is left. It leaves the user's own HiGHS as it was, and may be called from several threads at once.
"""
