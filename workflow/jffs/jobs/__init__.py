"""What the workflow's rules run, and how `jffs run` starts and watches the workflow."""
