"""A solution in the user's hands: charts, the explanation and the Pyomo model."""
