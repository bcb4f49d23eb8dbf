"""PyTensor Ops over the kernels, and the observed distribution built on them."""
