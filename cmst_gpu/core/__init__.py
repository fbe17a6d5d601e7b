"""The problem as the algorithms see it: the network, its arcs, its loads and its trees."""
