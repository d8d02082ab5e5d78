"""A result for people: its summary, its rule and table of orders, its charts and its explanation."""
