"""Where an instance's arc costs come from: a matrix, coordinates or a sparse graph."""
