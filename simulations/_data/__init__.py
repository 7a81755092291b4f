"""What a method is given: a dataset's replicates, and their masks."""
