"""Forecasts, scenarios, and how well a model has forecast."""
