"""Nonlinear adjustment of three yields to their spreads (Lucchetti and Palomba 2008)."""
