"""Readers for the field's formats, and the result file."""
