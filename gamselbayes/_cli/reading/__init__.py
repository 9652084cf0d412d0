"""From a file as people save it to typed columns. Imported on use, since it needs pyarrow.

1. A source gives a `FileTable` of text or of Arrow columns: `files`, or `folder` piece by piece.
2. Each column that is needed gets a `Target`: from the options in `to_fit`, or from the model in
   `to_predict`.
3. `columns.convert` gives it that type.
"""

from gamselbayes._utils.optional import require

require("pyarrow", "cli")
