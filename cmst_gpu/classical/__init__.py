"""Classical bounds and reductions that are no Lagrangian relaxations."""
