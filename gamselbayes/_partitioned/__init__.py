"""Fit and predict a Dask DataFrame where it lies. Imported on use, since it needs Dask.

`survey` is the first pass over the partitions and `products` the second; `training` leads both.
"""

from gamselbayes._optional import require

require("dask.dataframe", "dask")
