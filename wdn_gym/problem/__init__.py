"""Networks, catalogues and limits, and the files that hold them."""
