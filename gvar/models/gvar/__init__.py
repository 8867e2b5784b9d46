"""The global VAR: country models, the dominant unit, and the system that they stack into."""
