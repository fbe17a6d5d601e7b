"""Reading and writing bytes and text, whatever their format."""
