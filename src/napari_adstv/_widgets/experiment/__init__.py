"""The page on which the images of a folder's run are compared."""
