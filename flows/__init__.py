"""The Prefect flow, with its settings, its engine, its server and the command line."""
