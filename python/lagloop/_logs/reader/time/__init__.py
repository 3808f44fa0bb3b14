"""From the cells of a time column to seconds."""
