"""Yield curves at one date: the Nelson-Siegel family, affine bond prices, and zero yields."""
