"""Takes the place of `bmsd run` in the release whose upgrade must be rolled back."""

from pathlib import Path

from bmsd.cli.options import add_settings

configure = add_settings


def run(args):
    for database in Path("/var/lib/bmsd").glob("*/*.db"):
        database.write_text("a format that the old release cannot read")
    return 1
