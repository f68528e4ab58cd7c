"""No test, and no command that one starts, uses the user's cache of preparations."""

import os

os.environ["JFFS_PREPARED_MB"] = "0"
