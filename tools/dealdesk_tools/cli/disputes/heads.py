"""Signs the head of the hash chain.

A copy kept off the desk's machine reveals a log that was rewritten or cut short.
"""

import json
import os
from pathlib import Path
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from dealdesk_audit_log.verify import Verdict
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import iso
from dealdesk_common.files.text import read_text
from dealdesk_common.runtime import clock

HEAD_VERSION = 1
KEY_FILE, PUBLIC_KEY_FILE = "audit.key", "audit.pub"

Anchors = dict[int, tuple[int, str]]  # a record's number and hash, by shard


def signing_key(file: Path) -> Ed25519PrivateKey:
    """Loads the signing key. If there is none it creates one, with the public key beside it."""
    if not file.exists():
        made = Ed25519PrivateKey.generate()
        pem = made.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        with os.fdopen(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as out:
            out.write(pem)
        file.with_suffix(".pub").write_text(f"{_public(made)}\n")
    try:
        key = serialization.load_pem_private_key(file.read_bytes(), None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(f"{file}: not an Ed25519 private key in PEM, without a passphrase")
    return key


def signed_head(broker: str, verdicts: list[Verdict], key: Ed25519PrivateKey) -> dict[str, Any]:
    shards = [{"shard": verdict.shard, "seq": verdict.head, "hash": verdict.hash} for verdict in verdicts]
    head = {
        "version": HEAD_VERSION,
        "broker": broker,
        "time": iso(clock.now()),
        "shards": shards,
        "public_key": _public(key),
    }
    return head | {"signature": key.sign(_signed_bytes(head)).hex()}


def anchors_in(file: Path, trusted: Path) -> Anchors:
    """Reads a signed head. It is checked against the key in `trusted`, since the head's own copy proves nothing."""
    if not trusted.is_file():
        raise InputError(f"{trusted} does not exist; name the signer's public key with --public-key")
    try:
        public = Ed25519PublicKey.from_public_bytes(bytes.fromhex(read_text(trusted)))
    except ValueError:
        raise InputError(f"{trusted}: not a public key as `dealdesk audit head` writes it") from None
    try:
        head = json.loads(read_text(file))
        if head["version"] != HEAD_VERSION:
            raise InputError(f"{file}: version {head['version']}; this release reads {HEAD_VERSION}")
        public.verify(bytes.fromhex(head.pop("signature")), _signed_bytes(head))
        return {each["shard"]: (each["seq"], each["hash"]) for each in head["shards"]}
    except InvalidSignature:
        raise InputError(f"{file}: was changed, or was not signed with the key in {trusted}") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{file}: not a head from `dealdesk audit head`") from None


def _public(key: Ed25519PrivateKey) -> str:
    return key.public_key().public_bytes_raw().hex()


def _signed_bytes(head: dict[str, Any]) -> bytes:
    return json.dumps(head, sort_keys=True, separators=(",", ":")).encode()
