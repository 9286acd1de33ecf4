"""The native core: loops that Python hands a whole group at once, and that run without the GIL.

Decisions stay in Python. Each function here is written twice: in `c/`, and as a plain Python twin
that runs where the C was not built. `library` chooses between them.
"""
