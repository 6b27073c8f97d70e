"""Work that takes several runs, or none: the paper, convergence, checks, benchmarks."""
