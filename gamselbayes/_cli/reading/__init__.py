"""From a file as people save it to typed columns. Imported on use, since it needs pyarrow."""

from gamselbayes._utils.optional import require

require("pyarrow", "cli")
