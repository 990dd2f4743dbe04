"""Codebooks for the weights of neural networks. Start with `quantize`."""
