"""Annealing on the tree itself. kernels/host/local_search/ has the tree, its operators and its penalty terms."""
