"""From reduced forms and identified shocks to datasets."""
