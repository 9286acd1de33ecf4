"""Benchmarks for the checkout. Run one as `python -m bench.NAME`; docs/benchmarks.md says how."""
