"""The value and the risk of the stocks, bonds and cash flows that a user holds."""
