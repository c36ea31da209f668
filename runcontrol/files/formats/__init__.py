"""From the bytes of a file, or from a frame, to blocks of cells and then to numbers."""
