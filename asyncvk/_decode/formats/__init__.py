"""Plain image files: a module for each format, which gives a `Raster`. `recognise` chooses."""
