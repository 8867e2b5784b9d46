"""The admissible set that a list of restricted shocks stands for."""
