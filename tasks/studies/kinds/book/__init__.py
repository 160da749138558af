"""The study of what the user holds."""
