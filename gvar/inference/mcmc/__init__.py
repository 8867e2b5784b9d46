"""Posteriors with shrinkage priors, stochastic volatility or outliers, by Gibbs sampling."""
