"""Makes sense of the names that people give to nodes and columns, in files and in Python alike."""
