"""Texels to compressed blocks. Whether to, and to which format, is for the caller to say."""
