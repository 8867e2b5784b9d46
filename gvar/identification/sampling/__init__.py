"""Uniform draws from an admissible set: one shock's cone, or several shocks jointly."""
