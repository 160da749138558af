"""PostgreSQL and S3, for datasets and exports alike: how to reach each, and what went wrong."""
