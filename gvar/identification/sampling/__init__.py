"""Uniform draws from an admissible set.

There are two sets of samplers. `one_shock` handles one shock under linear restrictions, whose set
is a cone, and is several times faster there. `several_shocks` handles every other set.

A rotation is (s, r), with orthonormal rows: one row for each of s shocks, in the coordinates of a
factor B of rank r. N counts draws, m inequalities and b replicates. A wall is a linear inequality
that must hold, normal·q ≥ bound.
"""
