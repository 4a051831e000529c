"""The practical rule. Start at rule.py; docs/method.md describes it."""
