"""What is taken out of a table before it becomes a log."""
