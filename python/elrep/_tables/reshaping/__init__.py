"""Bring a table into the layout with a row for each visit."""
