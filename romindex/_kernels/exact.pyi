# Offers only C functions, to other kernels.
