"""The parts of the study of nonlinear adjustment."""
