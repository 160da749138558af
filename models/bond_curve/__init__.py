"""Discount curves that are fitted to one day's bond prices."""
