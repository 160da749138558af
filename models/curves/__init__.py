"""The Nelson-Siegel family of yield curves."""
