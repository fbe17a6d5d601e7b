"""Pickles of a cable schedule from version 0.2 look for `Span` here."""

from .io.schedules import Span

__all__ = ["Span"]
