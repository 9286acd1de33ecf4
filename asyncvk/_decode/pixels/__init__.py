"""Arithmetic on arrays of pixels, whatever file they came from."""
