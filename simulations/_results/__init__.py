"""The result folder: stored steps, scores, provenance and publishing."""
