"""The parts of a second-order step, shared by the practical rule and the search for x*."""
