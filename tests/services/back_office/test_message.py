"""What is written as an e-mail is read back the same."""

from email import message_from_bytes, policy
from email.headerregistry import Address

import pytest

from dealdesk_back_office.mail.mailbox import Letter
from dealdesk_back_office.mail.message import compose, in_ascii


@pytest.mark.parametrize(
    "words", ["Plain", "Счёт закрыт " * 15, "a\r\nBcc: x@example.com", 'Smith, "J"', "long " * 400]
)
def test_any_words_stay_words(words):
    line = " ".join(words.split())
    sender = Address(line[:40].strip(), "desk", "example.com")
    made = compose(sender, in_ascii("ann@bücher.example"), 1, Letter("name", 0, "notice", words, words), None)
    read = message_from_bytes(made, policy=policy.default)
    assert (read["Subject"], read["From"].addresses, read["Bcc"]) == (line, (sender,), None)
    assert (read["To"], read.get_content()) == ("ann@xn--bcher-kva.example", words)
    assert made.isascii()
    assert max(map(len, made.splitlines())) < 998
