"""One package for each source language, the interface in `base`, and the code that they share."""
