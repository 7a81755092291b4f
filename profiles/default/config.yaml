# Snakemake applies this file by itself.

# File names already stand for code and parameters, so Snakemake's own records add only false alarms.
rerun-triggers: [mtime]
# With these two, a killed run resumes on the same command. The Snakefile takes its own lock.
rerun-incomplete: true
nolock: true
keep-going: true
# The jobs are alike, so solving an integer program to choose among them only takes time.
scheduler: greedy
quiet: [rules, host, reason]
