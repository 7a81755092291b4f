"""What the Snakefile knows: the plan, its cache keys, and the steps that its jobs run."""
