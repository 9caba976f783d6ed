"""What the terms mean, what they inherit, and how they stand against the terms file."""

from functools import cache
from typing import Any

from fastapi import Response

from dealdesk_back_office.api.access import Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.dealing.terms_on_file import TermsOnFile
from dealdesk_common.base.typed import read_as
from dealdesk_common.settings.term_catalogue import sections
from dealdesk_common.settings.terms_file import bundled_types
from dealdesk_proto.terms import AccountType

router = api_router("terms")


@cache
def _bundled() -> dict[str, AccountType]:
    return read_as(dict[str, AccountType], bundled_types())


@router.get("/terms/catalogue")
async def describe_terms(caller: Staff) -> Any:
    """Gives each term's group, label, unit, help, kind and default, and the account types that come with Dealdesk."""
    return {"sections": sections(), "bundled_types": _bundled()}


@router.get("/terms/parents")
async def list_parent_types(office: TheOffice, caller: Staff) -> Any:
    """Gives the name and the terms of the type that each account type `extends` in the terms file."""
    return await office.part(TermsOnFile).parents()


@router.get("/terms/differences")
async def compare_terms(office: TheOffice, caller: Staff) -> Any:
    """Lists each key whose `live` value is not the one in the terms `file`, as the desk last took that file.

    An edit of the file that waits for its notice has the time when it is `effective`. There is a `warning` if the file
    has since been saved and not taken, or cannot be loaded.
    """
    return await office.part(TermsOnFile).compare()


@router.get("/terms/file")
async def export_terms(office: TheOffice, caller: Staff) -> Response:
    """Gives the live terms as one terms file. Saved over the desk's own, it changes nothing.

    It includes the file's edits that still wait for their notice, so that they keep their dates.
    """
    headers = {"Content-Disposition": 'attachment; filename="terms.toml"'}
    return Response(await office.part(TermsOnFile).export(), headers=headers, media_type="application/toml")
