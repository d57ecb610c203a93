"""What every widget has: the image, its channels, a folder, Run and Cancel."""
