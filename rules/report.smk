rule analyse:
    """Measure the stored configurations: their structure and shape, or what a plug-in describes."""
    input:
        rules.assemble.output.mark,
    output:
        facts="results/analysis.json",
        pedigree=report("results/pedigree.csv", category="Tables"),
    log:
        "logs/analyse.log",
    conda:
        "../envs/simulate.yaml"
    resources:
        **SIMULATION,
    params:
        job=job,
    shell:
        "{params.job:q} analyse {log:q} > {log:q} 2>&1"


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
