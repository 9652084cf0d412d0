"""The design's rows and cross-products, as the compiled core reads them."""
