"""Writing order files and schedules again that have gone missing, without planning anything again."""

from collections.abc import Collection
from datetime import date

from windhydro_pipeline.exchange.order_files import plan_files
from windhydro_pipeline.pipeline.desk.order_step import ORDER
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.store.partitions import Entry
from windhydro_pipeline.store.payloads import load_plan
from windhydro_pipeline.store.record import decode


def restore_files(ledger: Ledger, days: Collection[date]) -> int:
    """Those of kept orders, and of partitions that are up to date. Returns how many were written."""
    desk, store, count = ledger.desk, ledger.store, 0
    names = [name for name, step in ledger.steps.items() if step.issues_bids or step.render]
    stored = {name: ledger.stored[name].keys() & days for name in names}
    stale = set(ledger.stale(stored, max_attempts=0))
    for day in days:
        with store.lock:
            lock = desk.standing(day).get(day)
            files, held = dict(desk.locks.read(lock).files) if lock else {}, desk.held(day, lock)
            for name in names:
                entry = store.current(name, day)
                if not entry or entry != ledger.stored[name].get(day) or (name, day) in stale:
                    continue
                if name != ORDER:
                    files |= _missing_files(ledger, entry, held)
                elif not lock and entry.status == "done" and not desk.lost(day):
                    files |= _missing_files(ledger, entry, set())
                    desk.draft_again(day, store.path(entry))
            missing = desk.missing(day, files)
            desk.write(day, {name: files[name] for name in missing})
        count += len(missing)
    return count


def _missing_files(ledger: Ledger, entry: Entry, but: set[str]) -> dict[str, bytes]:
    step, path = ledger.steps[entry.asset], ledger.store.path(entry)
    if not (missing := ledger.desk.missing(entry.day, decode(path).header.files) - but):
        return {}
    payload, market = decode(path, payload=True).payload, ledger.project.market.on(entry.day)
    if step.render:
        made = [step.render(payload)]
    else:
        made = [plan_files(str(step.model), load_plan(tree["plan"]), market) for tree in payload.values()]
    return {name: content for files in made for name, content in files.items() if name in missing}
