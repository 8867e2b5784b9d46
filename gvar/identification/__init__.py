"""From a reduced form to identified shocks."""
