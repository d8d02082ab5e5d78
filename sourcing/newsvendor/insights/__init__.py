"""What a buyer negotiates with: the figures that take further solves."""
