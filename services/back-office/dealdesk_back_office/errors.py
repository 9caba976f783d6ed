"""Failures that the API answers with a status of their own. Any other InputError is 422, and DeskError 503."""

from typing import Any

from dealdesk_common.base.errors import DeskError
from dealdesk_proto.events import Record
from dealdesk_proto.reasons import Reason


class ApiError(DeskError):
    """Answered as {"error": code, "message": ..., **more}."""

    def __init__(self, status: int, code: str, message: str, **more: Any) -> None:
        super().__init__(message)
        self.status = status
        self.code = code
        self.more = more


def not_found(what: str) -> ApiError:
    return ApiError(404, "not_found", f"there is no {what}")


def forbidden(why: str) -> ApiError:
    return ApiError(403, "forbidden", why)


def refusal(reason: Reason, detail: str = "", **more: Any) -> ApiError:
    return ApiError(409, reason.value, f"{reason.words}: {detail}" if detail else reason.words, **more)


def done(record: Record) -> Record:
    """Returns the record, or raises its refusal if the request was not carried out."""
    if record.request and record.outcome and record.outcome is not Reason.DONE:
        raise refusal(record.outcome, record.detail, request=record.request.id, seq=record.seq)
    return record
