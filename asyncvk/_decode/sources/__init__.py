"""Fetching: from a path, a buffer, an archive or a file object to the bytes of a file."""
