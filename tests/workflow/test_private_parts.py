"""What jffs uses of other packages beyond their public interfaces is still there, and bounded."""

import inspect
import pkgutil
import re
import tomllib
from importlib import metadata

import pytest
from packaging.requirements import Requirement

from tests.helpers import CHECKOUT

PLUGIN = "snakemake_executor_plugin_slurm"
# For each file of ours: the package, and each part with words that its source must have.
PARTS = {
    "jobs/patches/cli.py": (
        "snakemake",
        {
            "snakemake.cli:main": "",
            "snakemake.cli:parse_args": "return parser, args",
            "snakemake.cli:get_argument_parser": "",
            "snakemake.cli:get_profile_dir": "",
        },
    ),
    "jobs/patches/workflow.py": (
        "snakemake",
        {
            "snakemake.scheduling.job_scheduler:JobScheduler.job_selector": "job_rate_limiter",
            "snakemake.settings.types:MaxJobsPerTimespan": "timespan",
            "snakemake.cli:args_to_api": "args.jobs = None",
            "snakemake.deployment.conda:Conda.shellcmd": "",
            "snakemake.deployment.conda:Conda.__init__": "prefix_path",
            "snakemake.jobs:Job.prepare": "async",
            "snakemake.jobs:Job.shellcmd": "",
            "snakemake.jobs:Job.conda_env": "",
            "snakemake.rules:Rule.conda_env": "",
            "snakemake.workflow:Workflow.conda_base_path": "",
        },
    ),
    "jobs/patches/slurm.py": (
        "snakemake-executor-plugin-slurm",
        {
            f"{PLUGIN}.submit_string:get_submit_command": "--parsable",
            f"{PLUGIN}.utils:set_gres_string": "",
            f"{PLUGIN}.validation:validate_slurm_extra": "",
            f"{PLUGIN}.partitions:get_best_partition": "",
            f"{PLUGIN}.partitions:read_partition_file": "",
            f"{PLUGIN}.efficiency_report:create_efficiency_report": "e_threshold, run_uuid",
            "snakemake.scheduling.job_scheduler:JobScheduler.__init__": "executor_plugin.executor(",
        },
    ),
    "kernels/jit.py": (
        "numba",
        {
            "numba.core.dispatcher:Dispatcher.compile": "self._cache.load_overload(sig",
            "numba.core.cpu:CPUTargetOptions.finalize": "nrt",
            "numba.core.options:DefaultOptions": "_nrt",
            "numba.core.compiler:CompileResult._rebuild": "target_context",
            "numba.core.compiler:CompileResult._reduce": "",
            "numba.core.caching:NullCache.save_overload": "",
            "numba.core.runtime:rtsys.initialize": "",
            "numba.core.serialize:dumps": "",
        },
    ),
}


@pytest.mark.parametrize("file", PARTS)
def test_each_part_is_still_there(file):
    package, parts = PARTS[file]
    for name, words in parts.items():
        try:
            part = pkgutil.resolve_name(name)
            found = words in inspect.getsource(getattr(part, "fget", getattr(part, "func", part)))
        except (ImportError, AttributeError):
            found = False
        assert found, f"{package} {metadata.version(package)} has changed {name}: mend {file}"


@pytest.mark.parametrize("package", sorted({package for package, _ in PARTS.values()}))
def test_no_later_release_is_allowed_unchecked(package):
    needs = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]
    [allowed] = [one.specifier for one in map(Requirement, needs) if one.name == package]
    installed = metadata.version(package)
    assert installed in allowed, f"Check the parts of {package} {installed}, then move its bound."
    bound = next(one.version for one in allowed if one.operator == "<")
    assert bound.count(".") == 1, f"{package} may change its private parts in any minor release."


def test_no_other_file_reaches_into_snakemake():
    package = CHECKOUT / "workflow" / "jffs"
    files = [*package.rglob("*.py"), *(CHECKOUT / "rules").iterdir(), CHECKOUT / "Snakefile"]
    public = r"snakemake\.(utils|exceptions)|snakemake_interface_\w+\.(exceptions|executors\.\w+)"
    for path in (one for one in files if one.parent.name != "patches"):
        for module in re.findall(r"^\s*(?:from|import) (snakemake\S*)", path.read_text(), re.M):
            assert re.fullmatch(public, module), f"{path} imports {module}"
