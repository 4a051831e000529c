"""Reading LIBSVM files."""
