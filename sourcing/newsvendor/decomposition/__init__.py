"""The best plan on given scenarios, by the L-shaped method with branch and bound."""
