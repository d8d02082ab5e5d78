"""What every layer stands on: errors, validated keys, the clock, safe writing, HiGHS and numba."""
