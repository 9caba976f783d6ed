"""dealdesk completion"""

import click
from click.shell_completion import BashComplete, FishComplete, ZshComplete

_SHELLS = {"bash": BashComplete, "zsh": ZshComplete, "fish": FishComplete}


@click.command()
@click.argument("shell", type=click.Choice(list(_SHELLS)))
@click.pass_context
def command(context: click.Context, shell: str) -> None:
    """Print the script that makes your shell complete commands and options with Tab.

    \b
    bash, in ~/.bashrc:  eval "$(dealdesk completion bash)"
    zsh, in ~/.zshrc:    eval "$(dealdesk completion zsh)"
    fish, once:          dealdesk completion fish > ~/.config/fish/completions/dealdesk.fish
    """
    click.echo(_SHELLS[shell](context.find_root().command, {}, "dealdesk", "_DEALDESK_COMPLETE").source())
