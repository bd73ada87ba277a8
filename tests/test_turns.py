"""Tasks that take turns: their order, their waits, their locks, and what other threads hand them."""

import math
import queue
import socket
import threading
from contextlib import closing, contextmanager
from functools import partial

import pytest
from wired import GENEROUS_S

from laserlife.clock import SystemClock, VirtualClock, side_by_side
from laserlife.drivers import Dialect, Link, number
from laserlife.turns import Inbox, Lock, Turns, current_task, rest, urgently


@pytest.fixture
def clock():
    return VirtualClock(0)


@pytest.fixture
def turns(clock):
    turns = Turns(clock.elapsed)
    yield turns
    turns.cancel()


def run_until(turns, clock, end_s):
    while (due := turns.next_due()) <= end_s:
        clock.sleep(due - clock.elapsed())
        turns.step(clock.elapsed())
    clock.sleep(end_s - clock.elapsed())


def test_waits_overlap_and_results_keep_the_order_of_the_jobs(clock):
    def job(seconds):
        clock.sleep(seconds)
        return clock.elapsed()

    assert side_by_side(clock, [partial(job, seconds) for seconds in (3, 1, 2)]) == [3, 1, 2]
    assert clock.elapsed() == 3


def test_no_jobs_take_no_time(clock):
    assert side_by_side(clock, []) == []
    assert clock.elapsed() == 0


def test_tasks_that_are_due_together_run_in_the_order_in_which_they_began_to_wait(clock):
    seen = []

    def job(name, every_s):
        while clock.elapsed() < 4:
            seen.append(f"{name}{clock.elapsed():g}")
            clock.sleep(every_s)

    side_by_side(clock, [partial(job, "a", 1), partial(job, "b", 2), partial(job, "c", 1)])
    assert " ".join(seen) == "a0 b0 c0 a1 c1 b2 a2 c2 a3 c3"


def test_a_sleep_of_no_time_gives_nobody_else_a_turn(clock):
    seen = []

    def job(name):
        seen.append(name)
        clock.sleep(0)
        seen.append(name)

    side_by_side(clock, [partial(job, "a"), partial(job, "b")])
    assert seen == ["a", "a", "b", "b"]


def test_an_error_in_one_job_comes_out_and_ends_the_others(clock):
    ended_at = []

    def patient():
        try:
            clock.sleep(10)
        finally:
            ended_at.append(clock.elapsed())

    def failing():
        clock.sleep(1)
        raise KeyError

    with pytest.raises(KeyError):
        side_by_side(clock, [patient, failing])
    assert ended_at == [1]


def test_a_step_runs_one_task_and_none_before_its_time(turns, clock):
    seen = []

    def job(name):
        seen.append(name)
        clock.sleep(5)
        seen.append("late")

    turns.start(partial(job, "a"))
    turns.start(partial(job, "b"))
    turns.step(0)
    assert seen == ["a"]
    turns.step(0)
    turns.step(0)
    assert (seen, turns.next_due()) == (["a", "b"], 5)


@pytest.mark.parametrize(("wait", "ends_at"), [("rest", 2), ("sleep", 10)])
def test_waking_ends_a_rest_but_not_a_sleep(turns, clock, wait, ends_at):
    ended_at = []

    def job():
        {"rest": rest, "sleep": clock.sleep}[wait](10)
        ended_at.append(clock.elapsed())

    task = turns.start(job)
    run_until(turns, clock, 2)
    task.wake()
    run_until(turns, clock, 20)
    assert ended_at == [ends_at]


def test_a_rest_that_was_cut_short_does_not_end_the_next(turns, clock):
    ended_at = []

    def job():
        for _ in range(2):
            rest(10)
            ended_at.append(clock.elapsed())

    task = turns.start(job)
    run_until(turns, clock, 2)
    task.wake()
    task.wake()
    run_until(turns, clock, 20)
    assert ended_at == [2, 12]


def test_waking_a_task_that_has_ended_does_nothing(turns, clock):
    task = turns.start(lambda: None)
    run_until(turns, clock, 1)
    task.wake()
    assert (turns.finished, turns.next_due()) == (True, math.inf)


def test_cancelling_runs_finally_blocks_outside_any_task_and_starts_nothing(turns, clock):
    seen = []

    def job():
        try:
            rest(10)
        finally:
            seen.append(current_task())

    turns.start(job)
    run_until(turns, clock, 1)
    turns.start(lambda: seen.append("started"))
    turns.cancel()
    assert (seen, turns.finished, turns.next_due()) == ([None], True, math.inf)


class Customers:
    """Jobs that each come to one lock at their time, and keep it for 10 s."""

    def __init__(self, clock):
        self.clock = clock
        self.lock = Lock()
        self.served = []

    def plain(self, name, comes_s, handicap_s=0.0):
        def job():
            self.clock.sleep(comes_s)
            self.lock.acquire(handicap_s)
            try:
                self.served.append((name, self.clock.elapsed()))
                self.clock.sleep(10)
            finally:
                self.lock.release()

        return job

    def urgent(self, name, comes_s, handicap_s=0.0):
        return urgently()(self.plain(name, comes_s, handicap_s))


@pytest.fixture
def customers(clock):
    return Customers(clock)


def test_a_lock_serves_tasks_as_they_came(clock, customers):
    side_by_side(clock, [customers.plain("a", 0), customers.plain("c", 2), customers.plain("b", 1)])
    assert customers.served == [("a", 0), ("b", 10), ("c", 20)]


def test_urgent_tasks_go_first_but_wait_for_the_holder(clock, customers):
    jobs = [customers.plain("a", 0), customers.plain("d", 1), customers.urgent("b", 2), customers.urgent("c", 3)]
    side_by_side(clock, jobs)
    assert customers.served == [("a", 0), ("b", 10), ("c", 20), ("d", 30)]


def test_a_handicap_lets_only_those_pass_who_come_within_it(clock, customers):
    slow = customers.plain("c", 1, handicap_s=5)
    side_by_side(clock, [customers.plain("a", 0), slow, customers.plain("b", 5), customers.plain("d", 7)])
    assert customers.served == [("a", 0), ("b", 10), ("c", 20), ("d", 30)]


def test_urgency_outranks_a_handicap(clock, customers):
    side_by_side(clock, [customers.plain("a", 0), customers.plain("c", 1), customers.urgent("b", 2, handicap_s=5)])
    assert customers.served == [("a", 0), ("b", 10), ("c", 20)]


def test_a_handicap_costs_nothing_at_a_free_lock(clock, customers):
    side_by_side(clock, [customers.plain("a", 0, handicap_s=5)])
    assert customers.served == [("a", 0)]


def test_a_task_that_comes_straight_back_goes_behind_those_who_wait(clock, customers):
    def twice():
        customers.plain("a", 0)()
        customers.plain("a", 0)()

    side_by_side(clock, [twice, customers.plain("b", 1)])
    assert customers.served == [("a", 0), ("b", 10), ("a", 20)]


def test_the_holder_may_take_a_lock_again_and_keeps_it_until_the_last_release(clock, customers):
    def nested():
        with customers.lock:
            customers.plain("a", 2)()
            clock.sleep(3)

    side_by_side(clock, [nested, customers.plain("b", 1)])
    assert customers.served == [("a", 2), ("b", 15)]


def test_urgency_lasts_until_the_outermost_block_ends(clock):
    def job():
        with urgently():
            with urgently():
                pass
            within = current_task().urgent
        return within, current_task().urgent

    assert side_by_side(clock, [job]) == [(True, False)]


@pytest.mark.parametrize("holder_first", [True, False])
def test_cancelling_the_holder_and_the_queue_leaves_a_lock_free(turns, clock, customers, holder_first):
    jobs = [customers.plain("holder", 0), customers.plain("waiting", 1), customers.urgent("waiting", 2)]
    for job in jobs if holder_first else reversed(jobs):
        turns.start(job)
    run_until(turns, clock, 3)
    turns.cancel()

    side_by_side(clock, [customers.plain("task", 0)])
    thread = threading.Thread(target=customers.plain("thread", 0), daemon=True)
    thread.start()
    thread.join(GENEROUS_S)
    assert customers.served == [("holder", 0), ("task", 3), ("thread", 13)]


def test_an_inbox_outside_a_task_is_a_queue():
    inbox = Inbox()
    inbox.put(1)
    assert inbox.get(0) == 1
    with pytest.raises(queue.Empty):
        inbox.get(0)


def test_others_run_while_a_task_waits_for_a_thread(clock):
    inbox = Inbox()
    thread = threading.Thread(target=inbox.put, args=("reply",))
    assert side_by_side(clock, [partial(inbox.get, GENEROUS_S), thread.start]) == ["reply", None]
    assert clock.elapsed() == 0


def test_an_inbox_gives_up_at_its_deadline_however_often_its_reader_is_woken(turns, clock):
    gave_up_at = []

    def job():
        with pytest.raises(queue.Empty):
            Inbox().get(5)
        gave_up_at.append(clock.elapsed())

    task = turns.start(job)
    run_until(turns, clock, 1)
    task.wake()
    run_until(turns, clock, 20)
    assert (gave_up_at, turns.awaiting_threads) == ([5], 0)


def test_a_reply_that_came_in_time_counts_although_its_reader_runs_late(turns, clock):
    inbox = Inbox()
    got = []
    turns.start(lambda: got.append(inbox.get(5)))
    run_until(turns, clock, 1)
    inbox.put("reply")
    clock.sleep(60)
    turns.step(clock.elapsed())
    assert got == ["reply"]


@contextmanager
def link_that_answers_after(meeting, reply):
    """To an instrument on loopback, which holds back its answer to a query until `meeting` is complete."""

    def serve(listener):
        with listener.accept()[0] as client, client.makefile("rb") as lines:
            for line in lines:
                if line.strip() == b"*IDN?":
                    client.sendall(b"ACME,1\n")
                else:
                    meeting.wait(GENEROUS_S)
                    client.sendall(reply)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(listener,), daemon=True).start()
        address = f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        with closing(Link("acme", address, Dialect("*IDN?", "^ACME"), SystemClock(), timeout_s=GENEROUS_S)) as link:
            yield link


def test_two_real_links_wait_for_their_replies_at_the_same_time():
    both_asked = threading.Barrier(2)
    with link_that_answers_after(both_asked, b"1\n") as one, link_that_answers_after(both_asked, b"2\n") as two:
        assert side_by_side(SystemClock(), [partial(link.ask, "A?", number) for link in (one, two)]) == [1, 2]


def test_a_real_link_that_is_silent_holds_up_no_other():
    released = threading.Event()
    at_once = threading.Barrier(1)
    with link_that_answers_after(released, b"1\n") as silent, link_that_answers_after(at_once, b"2\n") as healthy:
        silent.connect()
        replies = []

        def ask(link, times):
            for _ in range(times):
                replies.append(link.ask("A?", number))
            released.set()

        side_by_side(SystemClock(), [partial(ask, silent, 1), partial(ask, healthy, 3)])
    assert replies == [2, 2, 2, 1]
