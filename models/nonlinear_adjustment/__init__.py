"""Nonlinear error correction among three yields (Lucchetti and Palomba 2008)."""
