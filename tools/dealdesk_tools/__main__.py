"""Lets `python -m dealdesk_tools` run the `dealdesk` command."""

from dealdesk_tools.cli import main

main(prog_name="dealdesk")
