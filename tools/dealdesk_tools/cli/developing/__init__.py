"""Commands that try the desk out: replay, the fault simulator and the benchmarks."""
