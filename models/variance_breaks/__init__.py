"""Tests for changes in the unconditional variance of returns (De Pooter 2007, chapter 2)."""
