"""Reading, checking and resolving a study's config, and loading the user's code that it names."""
