"""SAGD: the theory of the paper, the engine, and the rules that set it up."""
