"""From a contract's laws to weighted scenarios, listed in full or sampled."""
