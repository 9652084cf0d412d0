"""Fit and predict a Dask DataFrame where it lies. Imported on use, since it needs Dask.

The passes over the partitions are `survey`, `fetching` and `products`; `training` starts them.
"""

from gamselbayes._utils.optional import require

require("dask.dataframe", "dask")
