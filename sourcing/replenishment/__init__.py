"""One item, bought period after period from suppliers with lead times and from reserved backups."""
