"""Readers of rows and columns: CSV, Excel and DataFrames, holding points, edges or a matrix."""
