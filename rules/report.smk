rule measure:
    """Some stored configurations' structure and shape, or what a plug-in describes."""
    input:
        rules.assemble.output.mark,
    output:
        temp(f"{RUN.revision}/{{part}}-of-{RUN.parts}.part"),
    log:
        "logs/measure/{part}.log",
    conda:
        "../envs/simulate.yaml"
    resources:
        **SIMULATION,
    params:
        job=job,
        parts=RUN.parts,
    shell:
        "{params.job:q} measure {log:q} {wildcards.part} {params.parts} {output:q} > {log:q} 2>&1"


rule analyse:
    """The critical size, and averages over all configurations and over the survivors."""
    input:
        rules.assemble.output.mark,
        parts=expand(rules.measure.output, part=range(RUN.parts)),
    output:
        facts="results/analysis.json",
        pedigree=report("results/pedigree.csv", category="Tables"),
    log:
        "logs/analyse.log",
    localrule: True
    conda:
        "../envs/bookkeeping.yaml"
    resources:
        mem_mb=1000,
    params:
        job=job,
    shell:
        "{params.job:q} analyse {log:q} {input.parts:q} > {log:q} 2>&1"


rule report_page:
    """One page that opens offline, and each of its figures as a PDF beside its data."""
    input:
        rules.assemble.output,
        rules.analyse.output,
    output:
        page=report("results/report.html", category="Report"),
        figures=report(
            directory("results/figures"),
            patterns=["{name}.pdf", "{name}.csv"],
            category="Figures",
        ),
    log:
        "logs/report.log",
    localrule: True
    conda:
        "../envs/report.yaml"
    resources:
        mem_mb=1000,
    params:
        job=job,
    shell:
        "{params.job:q} report {log:q} > {log:q} 2>&1"
