"""Shrinks the services' batches, windows and caches, so that a short run reaches limits that a busy year would."""

from contextlib import ExitStack
from random import Random
from unittest.mock import patch

_SHRUNK = {
    "dealdesk_audit_log.core.READ_RECORDS_MAX": 7,
    "dealdesk_audit_log.batching.GATHERED_BYTES_MAX": 500,
    "dealdesk_common.messaging.outbox.SUBMIT_BATCH_MAX": 2,
    "dealdesk_common.messaging.streams.EARLY_BATCHES_MAX": 2,
    "dealdesk_common.state.hedges.RECENT_HEDGES_MAX": 25,
    "dealdesk_common.state.snapshot.PART_TICKETS_MAX": 2,
    "dealdesk_execution.recent.REMEMBERED_MAX": 12,
    "dealdesk_execution.writer.APPEND_RECORDS_MAX": 1,
    "dealdesk_execution.writer.BACKLOG_MAX": 6,
    "dealdesk_execution.writer.REQUESTS_A_TURN": 1,
    "dealdesk_execution.pacing.BACKLOG_MAX": 1,
    "dealdesk_execution.pacing.SLICE_TICKETS_MAX": 1,
    "dealdesk_fix_gateway.reports.delivery.HELD_RECORDS_MAX": 1,
    "dealdesk_fix_gateway.reports.delivery.PAGE_RECORDS": 5,
    "dealdesk_order_router.core.BATCH_MAX": 2,
    "dealdesk_order_router.core.CHECKED_AHEAD_MAX": 4,
    "dealdesk_order_router.core.QUEUE_MAX": 20,
    "dealdesk_order_router.core.WINDOW": 3,
    "dealdesk_quote_gateway.stream.BATCH_QUOTES_MAX": 4,
    "dealdesk_risk_margin.core.ACCOUNTS_A_TURN": 1,
}


def shrunk_limits(random: Random) -> ExitStack:
    stack, share = ExitStack(), random.choice((0, 0.3, 0.7))
    for name, small in _SHRUNK.items():
        if random.random() < share:
            stack.enter_context(patch(name, small))
    return stack
