"""The practical rule, as parts that the engine is given. docs/method.md has the formulas."""
