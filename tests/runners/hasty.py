"""The command `bips` without its waits: short tasks, a line of progress after each, and no report."""

import sys
from types import SimpleNamespace

from runners.cli import main
from runners.cluster import progress
from runners.study import driver

driver.CHECKPOINT_SECONDS = 0.1
progress._SECONDS_BETWEEN_LINES = 0
sys.modules["runners.report.page"] = SimpleNamespace(write_report=lambda *_: None)
main()
