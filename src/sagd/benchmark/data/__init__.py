"""The LIBSVM collection: its catalogue, its files on disk, and downloads."""
