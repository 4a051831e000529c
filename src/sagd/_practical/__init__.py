"""The practical rule: its mechanisms, and one chooser. docs/method.md describes it."""
