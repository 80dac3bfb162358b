"""A stream's fixes as they end, and the list of streams, in both real stores."""

from beamfocus_worker import listings
from beamfocus_worker.listings import ended_fixes, newest_of_streams
from tests.worker.steps import run, submit


def ids(found):
    return [record.id for record, _ in found]


def test_every_fix_is_seen_across_pages_whatever_its_outcome(jobs, store, monkeypatch):
    monkeypatch.setattr(listings, "_MOST_READ", 4)
    posted = []
    for _ in range(5):
        posted += [submit(jobs, stream="a").id, run(jobs, stream="a").id]
        run(jobs, stream="b")
    page = ended_fixes(store, "a", None, 600)
    seen = ids(page.jobs)
    while page.more:
        seen += ids((page := ended_fixes(store, "a", page.after, 600)).jobs)
    assert seen == posted


def test_a_fix_whose_expiry_is_written_late_is_not_missed(jobs, store):
    late = submit(jobs, stream="a", expires_in=1)
    store.skipped = 60
    page = ended_fixes(store, "a", None, 600)
    jobs.get(late.id)
    assert (page.jobs, ids(ended_fixes(store, "a", page.after, 600).jobs)) == ([], [late.id])


def test_streams_are_listed_by_their_newest_success(jobs, store):
    run(jobs)
    newest = [run(jobs, stream=name).id for name in ("a", "*[b]:ä", "a")]
    assert ids(newest_of_streams(store, 10)) == [newest[2], newest[1]]
    assert ids(newest_of_streams(store, 1)) == [newest[2]]
