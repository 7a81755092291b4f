"""The study: blocks of fits, then their scores, then figures, tables and the report."""

from snakemake.utils import min_version

min_version("9.0")

from simulations._workflow.session import Study

study = Study(workflow)
OUT, JOB = study.out, study.job


localrules:
    all,


onstart:
    study.start()


onsuccess:
    study.finish()


rule all:
    input:
        [study.done(step) for step in ("scores", "figures", "tables", "report")],
        [OUT / name for name in ("scores.csv", "figures", "tables", "report.html")],


rule fits:
    output:
        OUT / "work/fits/{block}.json",
    threads: 1
    resources:
        mem_mb=study.memory_mb,
        runtime=study.minutes,
    shell:
        "{JOB} fits {OUT:q} {output:q}"


rule scores:
    input:
        study.block_files,
    output:
        OUT / "scores.csv",
        OUT / "config.yaml",
        OUT / "provenance.json",
        done=study.done("scores"),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    shell:
        "{JOB} scores {OUT:q} {output.done:q}"


for step in ("figures", "tables"):

    rule:
        name:
            step
        input:
            rules.scores.output,
        output:
            directory(OUT / step),
            done=study.done(step),
        threads: 1
        resources:
            mem_mb=2000,
            runtime=30,
        shell:
            "{JOB} {rule} {OUT:q} {output.done:q}"


rule report:
    input:
        rules.figures.output,
    output:
        OUT / "report.html",
        done=study.done("report"),
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    shell:
        "{JOB} report {OUT:q} {output.done:q}"
