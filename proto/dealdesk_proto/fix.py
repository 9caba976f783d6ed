"""The CompIDs, user-defined tags and messages that Dealdesk adds to FIX 4.4.

A client is sent none of the additions unless its Logon has 5000=Y, or it sent an AccountRequest (U1).
"""

from enum import IntEnum
from typing import NamedTuple

# The TargetCompID that a client logs on to chooses the kind of session.
MAIN = "DEALDESK"
PRICES = "DEALDESK-PRICES"
LIVE = "DEALDESK-LIVE"

ACCOUNT_REQUEST = "U1"
ACCOUNT_ANSWER = "U2"
CLAIM_REQUEST_TOPIC = "claim_request"  # of the note that a U1 leaves for the back office to file


class Extra(IntEnum):
    WantExtras = 5000
    StopLoss = 5001
    TakeProfit = 5002
    DeviationPoints = 5003
    CloseByTicket = 5004
    TrailingPoints = 5005
    Profit = 5006
    Swap = 5007
    CancelOnDisconnect = 5008
    UsedMargin = 5010
    MarginLevel = 5011
    Credit = 5012
    Leverage = 5013
    Digits = 5020
    MaxTradeUnits = 5021
    StopsLevelPoints = 5022
    SwapLong = 5023
    SwapShort = 5024
    AccountAction = 5030
    Amount = 5031
    TargetAccount = 5032
    Outcome = 5033
    ClaimTickets = 5034
    ClaimAbout = 5035
    ClaimTime = 5036


class Addition(NamedTuple):
    type: str
    messages: str  # the MsgTypes that may carry it, separated by spaces; y means each instrument of a SecurityList


ADDITIONS: dict[Extra, Addition] = {
    Extra.WantExtras: Addition("BOOLEAN", "A"),
    Extra.StopLoss: Addition("PRICE", "D G 8 AP"),
    Extra.TakeProfit: Addition("PRICE", "D G 8 AP"),
    Extra.DeviationPoints: Addition("INT", "D"),
    Extra.CloseByTicket: Addition("STRING", "D"),
    Extra.TrailingPoints: Addition("INT", "AP"),
    Extra.Profit: Addition("AMT", "8 AE"),
    Extra.Swap: Addition("AMT", "8 AE"),
    Extra.CancelOnDisconnect: Addition("BOOLEAN", "A"),
    Extra.UsedMargin: Addition("AMT", "BA"),
    Extra.MarginLevel: Addition("FLOAT", "BA"),
    Extra.Credit: Addition("AMT", "BA"),
    Extra.Leverage: Addition("FLOAT", "BA U1"),
    Extra.Digits: Addition("INT", "y"),
    Extra.MaxTradeUnits: Addition("QTY", "y"),
    Extra.StopsLevelPoints: Addition("INT", "y"),
    Extra.SwapLong: Addition("FLOAT", "y"),
    Extra.SwapShort: Addition("FLOAT", "y"),
    Extra.AccountAction: Addition("STRING", "U1 U2"),
    Extra.Amount: Addition("AMT", "U1"),
    Extra.TargetAccount: Addition("STRING", "U1"),
    Extra.Outcome: Addition("STRING", "U2"),
    Extra.ClaimTickets: Addition("STRING", "U1"),
    Extra.ClaimAbout: Addition("STRING", "U1"),
    Extra.ClaimTime: Addition("UTCTIMESTAMP", "U1"),
}

# Each new message's name and its standard fields.
MESSAGES = {
    ACCOUNT_REQUEST: ("AccountRequest", (11, 1, 60, 58)),
    ACCOUNT_ANSWER: ("AccountAnswer", (11, 1, 17, 60, 58)),
}

# REQUIRED lists the only fields that a client must send in each message. ALSO_TAKEN lists standard fields that we
# accept although FIX 4.4 has them only in other messages.
REQUIRED = {
    "D": (11, 54, 40),
    "F": (11,),
    "G": (11,),
    "H": (),
    "R": (131,),
    "V": (262,),
    "g": (335,),
    "q": (11, 530),
    "x": (320,),
    "AD": (568,),
    "AF": (584,),
    "AN": (710,),
    "BB": (),
    ACCOUNT_REQUEST: (11,),
}
ALSO_TAKEN = {"F": (40, 77), "H": (41, 60), "R": (1,), "V": (1,), "g": (1, 55), "q": (1,), "x": (1,), "AD": (1,)}
