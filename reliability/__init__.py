"""Reliability maths on numbers and arrays."""
