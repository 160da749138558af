"""Studies: tables in, models, tables out."""
