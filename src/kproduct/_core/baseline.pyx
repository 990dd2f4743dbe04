"""The kernels, built for the instructions that every processor of this platform has."""

include "kernels.pxi"
