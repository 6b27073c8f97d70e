"""The benchmarks of docs/performance.md. They need a checkout, for its baselines and cases."""
