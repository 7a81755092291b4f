"""The map: its grid, the algorithms that train it, and what trained codes say of a table."""
