"""Which column is the time, the input and the output."""
