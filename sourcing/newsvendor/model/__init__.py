"""What a contract is: its keys, its prices and laws as arrays, and its extensive form."""
