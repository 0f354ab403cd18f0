"""Time sdlib beside its peers on dx = −10x³ dt + x² dW. Run it with `make bench`."""
