"""What the paper claims and prints, and how a run is judged against it."""
