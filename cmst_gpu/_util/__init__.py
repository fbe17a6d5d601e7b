"""Small tools that know nothing of the problem: array types, clocks, notes and the checks of arguments."""
