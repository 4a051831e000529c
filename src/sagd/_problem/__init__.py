"""f, its constants and x*."""
