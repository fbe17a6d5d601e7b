"""The survey's mixed-integer formulations and exact methods, which run on HiGHS."""
