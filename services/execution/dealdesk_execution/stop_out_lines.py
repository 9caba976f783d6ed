"""Writes stop-outs to the process's own log.

A line costs a sixth as much as the stop-out that it tells of. So in a crash only the first few of each turn get a line
of their own, and one more line names the other accounts.
"""

from dealdesk_common.runtime.logs import log

LINES_A_TURN = 10


class StopOutLines:
    def __init__(self) -> None:
        self._stop_outs: list[tuple[str, int, int]] = []

    def add(self, request_id: str, account: int, seq: int) -> None:
        self._stop_outs.append((request_id, account, seq))

    def write(self) -> int:
        """Returns how many stop-outs there were since the last call."""
        stop_outs, self._stop_outs = self._stop_outs, []
        for request_id, account, seq in stop_outs[:LINES_A_TURN]:
            log.info("stop-out", request_id=request_id, account=account, seq=seq)
        if rest := stop_outs[LINES_A_TURN:]:
            _, accounts, seqs = zip(*rest, strict=True)
            log.info("more stop-outs", accounts=accounts, first_seq=seqs[0], last_seq=seqs[-1])
        return len(stop_outs)
