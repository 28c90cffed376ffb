"""Speed and accuracy against independent baselines. `python -m benchmarks --help` lists them."""
