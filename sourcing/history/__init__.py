"""From a table of sales to the distribution of demand in the period to plan. It knows no model."""
