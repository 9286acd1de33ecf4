"""The third and fourth stages: lanes submit the copies, and then the acquires, in batches."""
