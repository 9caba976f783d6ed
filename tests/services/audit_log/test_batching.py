"""The log's stream for the services that no order waits for."""

from dealdesk_audit_log.batching import BATCH_EVERY, GATHERED_BYTES_MAX, CommitBatcher
from dealdesk_proto.log import Committed


def commit(head, *records, epoch=1, writer_alive=True):
    return Committed(0, head, list(records), "execution-0a", epoch, writer_alive)


def passed_on(batcher, now, *commits):
    sends = [send for each in commits for send in batcher.add(each)]
    return [send.message for send in sends + batcher.drain(now)]


def test_the_first_commit_goes_at_once_and_those_close_behind_it_go_together():
    batcher = CommitBatcher()
    assert passed_on(batcher, 0, commit(1, b"a")) == [commit(1, b"a")]
    assert passed_on(batcher, 1, commit(2, b"b")) == []
    assert passed_on(batcher, 2, commit(4, b"c", b"d"), commit(4, writer_alive=False)) == []
    assert passed_on(batcher, BATCH_EVERY) == [commit(4, b"b", b"c", b"d")]
    assert passed_on(batcher, 3 * BATCH_EVERY) == []


def test_commits_are_not_joined_across_a_hole_or_a_change_of_writer():
    commits = [commit(1, b"a"), commit(3, b"c"), commit(4, b"d", epoch=2)]
    assert passed_on(CommitBatcher(), 0, *commits) == commits


def test_a_message_stops_growing_at_its_limit():
    commits = [commit(1, bytes(GATHERED_BYTES_MAX)), commit(2, b"b")]
    assert passed_on(CommitBatcher(), 0, *commits) == commits
