"""Training the network of core/steps/relief. Only `make relief` runs this, and only it needs PyTorch."""
