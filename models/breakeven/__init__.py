"""The inflation that nominal and real yields price between them."""
