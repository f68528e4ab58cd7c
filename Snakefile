# Jumpy forward-flux sampling:
#
#   prepare → basin shards → landing sets → iterator shards → landing sets → … → assemble → report
#
# The `landing_sets` checkpoint sorts the crossings so far by jump history, and asks for the next
# iterations. It repeats until it has nothing left to ask for.
from snakemake.utils import min_version

min_version("9.27")


include: "rules/common.smk"
include: "rules/paper.smk"
include: "rules/prepare.smk"
include: "rules/basin.smk"
include: "rules/iterate.smk"
include: "rules/unbiased.smk"
include: "rules/assemble.smk"
include: "rules/report.smk"


with plain_errors():
    keep_paths_as_text(workflow, OPTIONS.in_conda)


onstart:
    if not PAPER:
        start()


RESULTS = [*rules.assemble.output, *rules.analyse.output, *rules.report_page.output]


onsuccess:
    if not PAPER:
        RUNS.finish(RESULTS)


# One run's failure leaves the others finished.
onerror:
    if RUNS.prefix:
        RUNS.finish(RESULTS)


rule all:
    input:
        RUNS.each(RESULTS),
    default_target: True
