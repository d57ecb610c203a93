"""What `denoise` decides from an image, and the file that stores it."""
