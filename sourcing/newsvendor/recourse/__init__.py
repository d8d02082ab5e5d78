"""Once the plan is fixed: the best purchases in each scenario, and so the plan's value."""
