"""Books of positions: from the user's table to the legs that the kernels reprice."""
