"""The survey's formulations and exact methods, on HiGHS."""
