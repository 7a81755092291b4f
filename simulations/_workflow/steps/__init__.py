"""One module for each rule of the Snakefile. Its `run(plan, job)` writes the job's file."""
