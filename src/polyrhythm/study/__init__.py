"""Studies: check them, split them into jobs, run the analyses and gather their datasets."""
