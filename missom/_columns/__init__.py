"""What each column of a table is, and the way in and out of it."""
