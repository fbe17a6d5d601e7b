"""What people call nodes and columns, in files and in Python alike."""
