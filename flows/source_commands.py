"""The commands that come before a first refresh."""

import typer

app = typer.Typer()
