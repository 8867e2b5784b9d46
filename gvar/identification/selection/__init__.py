"""Choosing one model from among those that restrictions admit."""
