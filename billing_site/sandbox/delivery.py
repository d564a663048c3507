"""Sends webhooks as Razorpay does: signed, retried for a day, then given up on and disabled."""

import threading

import requests

from billing_site.sandbox.world import DAY, Entity, World

TIMEOUT_SECONDS = 5


def headers_for(message: Entity) -> dict[str, str]:
    return {
        "Content-Type": "application/json",
        "X-Razorpay-Signature": message["signature"],
        "X-Razorpay-Event-Id": message["id"],
    }


def deliver_due(world: World, stopping: threading.Event | None = None) -> None:
    with world.lock:
        due = [message for message in world.outbox if message["due"] <= world.now()]
        if world.switches["webhooks"] == "shuffled":
            world.random.shuffle(due)
    if not due or not world.account.webhook_url:
        return
    with requests.Session() as http:
        http.trust_env = False
        for message in due:
            if not world.is_webhook_enabled or (stopping and stopping.is_set()):
                break
            try:
                body = message["body"].encode()
                headers = headers_for(message)
                answer = http.post(
                    world.account.webhook_url, body, headers=headers, timeout=TIMEOUT_SECONDS, allow_redirects=False
                )
                is_taken = 200 <= answer.status_code < 300
            except requests.RequestException:
                is_taken = False
            with world.lock:
                _note_result(world, message, is_taken)
    world.save()


def _note_result(world: World, message: Entity, is_taken: bool) -> None:
    if not is_taken:
        message["tries"] += 1
        message["due"] = world.time + 2 ** message["tries"]
        if world.time - message.setdefault("first_tried", world.time) < DAY:
            return
        world.is_webhook_enabled = False
        world.outbox = []
    if message in world.outbox:
        world.outbox.remove(message)


def keep_running(world: World, stopping: threading.Event) -> threading.Thread:
    """Run timers and deliver webhooks in the background until `stopping` is set."""

    def run() -> None:
        while not stopping.wait(0.1):
            world.run_timers()
            deliver_due(world, stopping)

    thread = threading.Thread(target=run, name="sandbox", daemon=True)
    thread.start()
    return thread
