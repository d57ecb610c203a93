"""From a request to a stored result: shared by files, layers, the command and the widgets."""
