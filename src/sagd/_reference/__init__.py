"""x*, and whether it exists."""
