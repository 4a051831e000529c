"""f and its constants: the losses, the penalties and the model that joins them."""
