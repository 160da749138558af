"""The termvol command."""
