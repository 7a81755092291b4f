"""Everything that follows from a run's scores: figures, tables, the report and comparisons."""
