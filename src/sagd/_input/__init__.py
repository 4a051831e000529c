"""Readers, array conversion and limits."""
