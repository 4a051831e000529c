"""x* and proofs of how far a point is from it. docs/verdict.md gives the arguments."""
