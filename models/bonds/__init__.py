"""Fixed-coupon bonds: their conventions, cash flows, yields and durations."""
