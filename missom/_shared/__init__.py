"""Types, atomic files and compilation: the only private part that the other packages import."""
