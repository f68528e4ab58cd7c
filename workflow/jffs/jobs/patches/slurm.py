"""What jffs borrows from Snakemake's Slurm plugin: its name, its options and its `sbatch` calls."""

import os
import shlex
from pathlib import Path
from typing import Any

from snakemake_executor_plugin_slurm.efficiency_report import create_efficiency_report
from snakemake_executor_plugin_slurm.partitions import get_best_partition, read_partition_file
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_executor_plugin_slurm.utils import set_gres_string
from snakemake_executor_plugin_slurm.validation import validate_slurm_extra
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry


def install(executor: type) -> None:
    """Make this the executor of every profile that asks for `slurm`."""
    ExecutorPluginRegistry().get_plugin("slurm").executor = executor


class Plugin:
    """Reads the plugin's `--slurm-...` settings and a job's resources as the plugin does."""

    def __init__(self, settings: Any, logger: Any) -> None:
        self._settings, self._logger = settings, logger
        file = settings.partition_config or os.environ.get("SNAKEMAKE_SLURM_PARTITIONS")
        self._partitions = read_partition_file(Path(file)) if file else None
        self.prefix = f"{settings.jobname_prefix}_" if settings.jobname_prefix else ""
        self.logdir: Path | None = settings.logdir
        self.keeps_logs: bool = settings.keep_successful_logs

    def sbatch_call(self, job: Any, name: str, logs: Path) -> str:
        """For a shell. `sbatch` knows the user's own account and partition, so none is guessed."""
        validate_slurm_extra(job)
        account = None if self._settings.no_account else job.resources.get("slurm_account")
        partition = job.resources.get("slurm_partition")
        if not partition and self._partitions:
            partition = get_best_partition(self._partitions, job, self._logger)
        parameters = {
            "run_uuid": name,
            "slurm_logfile": f"{str(logs).replace('%', '%%')}/%j.log",
            "comment_str": f"rule_{job.name}",
            "account": f"-A {shlex.quote(str(account).split(',')[0])}" if account else "",
            "partition": f"-p {shlex.quote(str(partition))}" if partition else "",
            "workdir": None,
        }
        call = get_submit_command(job, parameters, self._settings) + set_gres_string(job)
        excluded = (self._settings.exclude_failed_nodes or "").replace(" ", "")
        return call + (f" --exclude={shlex.quote(excluded)}" if excluded else "")

    def report_efficiency(self, name: str) -> None:
        if (settings := self._settings).efficiency_report:
            path = settings.efficiency_report_path
            create_efficiency_report(settings.efficiency_threshold, name, path, self._logger)
