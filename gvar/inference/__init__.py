"""From a fit to replicates of it."""
