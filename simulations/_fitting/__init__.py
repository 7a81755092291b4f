"""One method, one fit, and the process around it."""
