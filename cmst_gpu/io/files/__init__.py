"""Bytes and text, whatever their format."""
