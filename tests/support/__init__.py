"""What several test modules share: independent oracles, generators of instances, and the paths of test data."""
