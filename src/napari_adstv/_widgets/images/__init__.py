"""What the widgets that make an image share: the preview, and before and after."""
