"""The branch-and-bound search behind `solve`."""
