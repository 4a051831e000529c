"""Names in results, and users' text on its way to a page or the terminal."""
