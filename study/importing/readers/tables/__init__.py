"""Delimited text and workbooks, as tables of samples or of events."""
