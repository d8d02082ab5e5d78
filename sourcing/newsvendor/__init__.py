"""Orders and backup reservations for one selling season, under uncertain demand and supply."""
