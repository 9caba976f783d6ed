"""Lists every command, under the heading of those who need it. A new command gets a line here."""

# Each command is `command` in its module, which is imported only when it is used.
SECTIONS = {
    "Start here": {
        "demo": "desk.demo",
        "init": "desk.init",
        "up": "desk.up",
        "status": "desk.status",
        "trade": "fix.trade",
        "completion": "desk.completion",
    },
    "Dealing": {
        "market": "dealing.market",
        "deal": "dealing.deal",
        "queue": "dealing.queue",
        "terms": "dealing.terms",
        "hedges": "risk.hedges",
        "stress": "risk.stress",
        "reports": "risk.reports",
        "explain": "disputes.explain",
        "spikes": "disputes.spikes",
        "ticks": "ticks.ticks",
    },
    "Clients and money": {
        "search": "clients.search",
        "clients": "clients.clients",
        "metatrader": "metatrader.metatrader",
        "accounts": "clients.accounts",
        "logins": "clients.logins",
        "money": "clients.money",
        "approvals": "clients.approvals",
        "statements": "clients.statements",
        "claims": "disputes.claims",
        "mail": "clients.mail",
    },
    "Operating": {
        "run": "desk.run",
        "compile": "desk.compile",
        "providers": "fix.providers",
        "tap": "desk.tap",
        "audit": "disputes.audit",
        "maintenance": "dealing.maintenance",
        "tokens": "clients.tokens",
        "make-keys": "desk.keys",
        "backup": "desk.backup",
        "restore": "desk.restore",
        "migrate": "desk.migrate",
        "kubernetes": "desk.kubernetes",
    },
    "Developing": {
        "replay": "developing.replay",
        "simulate": "developing.simulate",
        "bench": "developing.bench",
        "provider": "fix.provider",
        "fix": "fix.fix",
    },
}
MODULES = {name: module for commands in SECTIONS.values() for name, module in commands.items()}

# What earlier releases called a command. These still work, and `--help` leaves them out.
OLD_COMMANDS = {"keys": "make-keys"}
OLD_SUBCOMMANDS = {
    "accounts": {"open": "add", "leverage": "change-leverage"},
    "claims": {"file": "add"},
    "deal": {"modify": "change"},
    "logins": {"password": "change-password"},
    "mail": {"undelivered": "list-undelivered"},
    "maintenance": {"announce": "add"},
    "market": {
        "instruments": "list",
        "prices": "list-prices",
        "scheduled": "list-scheduled",
        "set": "change",
        "swaps": "change-swaps",
        "terms": "show",
    },
    "money": {"requests": "list"},
    "terms": {"types": "show"},
    "ticks": {"mends": "list-corrections"},
}
