"""Benchmarks. Each row is measured beside its yardstick in the same run, through the production code."""
