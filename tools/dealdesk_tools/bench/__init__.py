"""The benchmarks. Each figure is measured through the production code, beside a baseline from the same run."""
