"""The short rate that would hold with no lower bound (Wu and Xia 2016)."""
