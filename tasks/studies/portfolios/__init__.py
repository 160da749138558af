"""Running portfolio strategies month by month, and scoring them."""
