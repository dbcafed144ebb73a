// The change log has one entry for each transaction, which names the holders that it changed. Transactions can commit
// out of the order of their ids, so "every id above the last one" would skip some. Each poll therefore remembers its
// horizon, which says exactly which ids it could see, and the next poll asks for those that it could not.
import { randomUUID } from 'node:crypto'
import { sql } from 'kysely'
import type { Holder, StoreChanges } from '../adapter.js'
import type { Changed } from '../storage.js'
import { holderKey, isHolder } from '../values.js'
import { type Database, type Dialect, eventsOrigin, type Horizon, type Run } from './database.js'

const keptMs = 10 * 60_000
const pruneEveryMs = 60_000

// An instance that is further behind, or meets a longer entry, empties its cache. So a poll loads 32 MB at most.
const entriesPerPoll = 2000
const entryBytes = 16 * 1024

/** The entry that says "everything". It names something that is no holder, which every release takes that way. */
export const everything = '[[]]'

export interface ChangeLog extends StoreChanges {
  /** Adds the one entry of a transaction. */
  append(run: Run, changed: readonly Changed[]): Promise<void>
  /** Says that a commit with an entry failed. It may arrive all the same, and later than the cache was told. */
  expectLateCommit(): void
  /** Announcements of events come on the connection that `listen` opens. */
  listenForEvents(wake: () => void): void
  /** Deletes old entries, if that is due. It never fails. */
  tidy(): Promise<void>
}

const entryFor = (changed: readonly Changed[]): string => {
  const parts = changed.filter((part) => part !== 'everything')
  if (parts.length < changed.length) return everything
  const entry = `[${[...new Set(parts.flat().map(holderKey))].join(',')}]`
  return entry.length > entryBytes ? everything : entry
}

const changedIn = (entries: readonly string[]): Changed => {
  const holders = entries
    .flatMap((entry) => JSON.parse(entry) as unknown[][])
    .map(([area, tenantId, provider, key]): unknown => ({ area, tenantId, provider, key }))
  return holders.every(isHolder) ? (holders as Holder[]) : 'everything'
}

/** What one statement saw of the log. */
interface Snapshot extends Horizon {
  /** The lowest id in the log. */
  readonly oldest: number | null
}

const selectSnapshot = ({ builder, horizon }: Dialect) =>
  builder.selectNoFrom([
    horizon.floor.as('floor'),
    horizon.next.as('next'),
    horizon.open.as('open'),
    horizon.epoch.as('epoch'),
    builder
      .selectFrom('tenantry_changes')
      .select((select) => select.fn.min<number | null>('id').as('id'))
      .as('oldest'),
  ])

/** Reads, in one statement, a new snapshot and the entries of other origins that `previous` could not see. */
const readSince = async (
  dialect: Dialect,
  run: Run,
  previous: Horizon,
  ownOrigin: string,
): Promise<{ snapshot: Snapshot; entries: string[] }> => {
  const { builder, horizon, bytesOf } = dialect
  const entry = sql<string>`case when ${bytesOf('holders')} > ${entryBytes} then ${everything} else holders end`
  const unseen = builder
    .selectFrom('tenantry_changes')
    .select(entry.as('entry'))
    .where('origin', '!=', ownOrigin)
    .where((where) => {
      const begunSince = where('id', '>=', previous.next).and('id', '<', horizon.next)
      return previous.open === ''
        ? begunSince
        : where.or([begunSince, where('id', 'in', previous.open.split(',').map(Number))])
    })
    .limit(entriesPerPoll)
  // Each row repeats the snapshot, and the left join leaves one row when there is no entry.
  const rows = await run(
    builder
      .selectFrom(selectSnapshot(dialect).as('snapshot'))
      .leftJoin(unseen.as('unseen'), (join) => join.onTrue())
      .selectAll(),
  )
  return { snapshot: rows[0] as Snapshot, entries: rows.flatMap((row) => row.entry ?? []) }
}

/** It is false after a restart, a switch-over or a restore from a backup. */
const isSameHistory = (previous: Horizon, current: Horizon): boolean =>
  current.epoch === previous.epoch && current.next >= previous.next

/** Pruning takes the lowest ids first. So while an entry below a horizon remains, none beyond that horizon is gone. */
const reachesBackTo = ({ oldest }: Snapshot, { floor }: Horizon): boolean => oldest !== null && oldest < floor

export const openChangeLog = async (database: Database): Promise<ChangeLog> => {
  const { dialect, read, change, pollConnection, pollMs } = database
  const { builder, horizon } = dialect
  let lastSeen = (await read(selectSnapshot(dialect)))[0] as Horizon
  let lastPollFailed = false
  // Marks this instance's entries, which its polls skip because its cache was told at the commit.
  let origin = randomUUID()
  let pruneAt = 0
  let wakeConsumers = (): void => undefined

  /** A log that was emptied by hand has no entry below the horizon, and every poll would take it for pruned. */
  const addEmptyEntry = (): Promise<unknown> =>
    change(
      builder
        .insertInto('tenantry_changes')
        .values({ id: sql<number>`${horizon.floor} - 1`, at: 0, origin: '', holders: '[]' })
        .onConflict((conflict) => conflict.doNothing()),
    ).catch(() => undefined)

  const readChanges = async (): Promise<Changed> => {
    const [previous, skippedOrigin] = [lastSeen, origin]
    const { snapshot, entries } = await readSince(dialect, pollConnection.read, previous, skippedOrigin)
    if (!reachesBackTo(snapshot, snapshot)) await addEmptyEntry()
    lastSeen = snapshot

    if (!isSameHistory(previous, snapshot) || !reachesBackTo(snapshot, previous)) return 'everything'
    if (entries.length >= entriesPerPoll) return 'everything'
    // A commit of this instance failed meanwhile, and the statement may have skipped its entry.
    if (origin !== skippedOrigin) return 'everything'
    return changedIn(entries)
  }

  const poll = async (): Promise<Changed> => {
    try {
      const changed = await readChanges()
      // A server that was out of reach may have come back with other data.
      const result = lastPollFailed ? 'everything' : changed
      lastPollFailed = false
      return result
    } catch (error) {
      lastPollFailed = true
      throw error
    }
  }

  return {
    pollMs,
    poll,
    listen: (wake) =>
      pollConnection.listen?.((writer) => {
        // No writer means a new connection, which may have missed either kind.
        if (writer === eventsOrigin || writer === undefined) wakeConsumers()
        if (writer !== eventsOrigin && writer !== origin) wake()
      }),
    listenForEvents: (wake) => void (wakeConsumers = wake),
    append: async (run, changed) => {
      const entry = { at: Date.now(), origin, holders: entryFor(changed) }
      await run(
        builder
          .insertInto('tenantry_changes')
          .values({ id: dialect.changeId, ...entry })
          // A database that was restored into another server brings ids that this one has yet to use.
          .onConflict((conflict) => conflict.column('id').doUpdateSet(entry))
          .returning(dialect.notify(origin).as('notified')),
      )
    },
    // Under a new origin, polls treat the entry as another instance's.
    expectLateCommit: () => {
      origin = randomUUID()
    },
    tidy: async () => {
      if (performance.now() < pruneAt) return
      pruneAt = performance.now() + pruneEveryMs
      const lastOld = builder
        .selectFrom('tenantry_changes')
        .select((select) => select.fn.max('id').as('id'))
        .where('at', '<', Date.now() - keptMs)
        .where('id', '<', horizon.floor)
      await change(builder.deleteFrom('tenantry_changes').where('id', '<', lastOld)).catch(() => undefined)
    },
  }
}
