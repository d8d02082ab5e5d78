"""What a contract would have earned, had it been planned afresh for each of its own latest periods."""
