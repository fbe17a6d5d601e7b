"""Set partitioning: a tree as a choice of branches that holds each terminal once."""
