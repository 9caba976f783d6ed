from dealdesk_tools.cli import main

main(prog_name="dealdesk")
