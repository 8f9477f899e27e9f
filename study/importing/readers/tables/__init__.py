"""Delimited text and workbooks, and the vendors' exports that are such tables."""
