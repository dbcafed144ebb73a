// How events are kept: in the transaction of each write, and when a tenant is exported or erased.
import { callAdapter } from '../store/calls.js'
import type { MemoryTables } from '../store/memory-tables.js'
import type { Reader } from '../store/reader.js'
import type { Recorder } from '../store/runner.js'
import type { StoreBackend } from '../store/store.js'
import { exportPageSize, type StoredPart } from '../store/stored-part.js'
import { eventsOf } from './derive.js'
import { memoryEventTables } from './memory.js'
import { sqlEventTables } from './sql.js'
import type { EventSelection, EventTables, StoredEvent } from './tables.js'
import type { RecordedEvent } from './types.js'

export const firstFormatWithEvents = 3

export const tablesOf = ({ sql, memory }: Pick<Reader, 'sql' | 'memory'>): EventTables =>
  sql === undefined ? memoryEventTables(memory as MemoryTables) : sqlEventTables(sql)

/** The event with its data as it is stored. */
export const plainEvent = ({ at, by, data, ...rest }: StoredEvent): RecordedEvent => ({
  ...rest,
  at: new Date(at),
  by: structuredClone(by),
  data: JSON.parse(data) as unknown,
})

/** What the option `events` adds to the policy of a set-up. */
export const createRecorder = (backend: StoreBackend): Recorder => {
  backend.requireFormat(firstFormatWithEvents, 'The option events')
  return async (writer, journal) => {
    const events = eventsOf(journal).map(({ type, tenantId, data }) => ({
      type,
      tenantId,
      ...writer.stamp,
      data: JSON.stringify(data),
    }))
    if (events.length === 0) return
    const tables = tablesOf(writer)
    const ids = await tables.add(events)
    if (ids.length === 0) return
    // A delivery's place is settled last, so that a tenant's events come in the order of their commits.
    writer.beforeCommit(() => tables.enqueue(ids))
    writer.afterCommit(backend.consumers.wake)
  }
}

/** All events that match, newest first, in pages of `limit`. */
export async function* eventPages(
  backend: Pick<StoreBackend, 'sql' | 'memory' | 'checkOpen'>,
  first: EventSelection,
): AsyncGenerator<RecordedEvent[]> {
  for (let selection = first; ;) {
    backend.checkOpen()
    const page = await tablesOf(backend).list(selection)
    if (page.length === 0) return
    yield page.map(plainEvent)
    selection = { ...first, before: page.at(-1)?.id }
  }
}

const hasEvents = ({ formatVersion = 0 }: StoreBackend): boolean => formatVersion >= firstFormatWithEvents

export const storedEvents: StoredPart = {
  async *exported({ backend, tenantId }) {
    if (!hasEvents(backend)) return
    for await (const page of eventPages(backend, { tenantId, limit: exportPageSize })) {
      for (const event of page) yield { kind: 'event', ...event }
    }
  },
  // The tenant was removed, so nothing new is recorded for it. A transaction that recorded earlier is waited for.
  erase: async (backend, tenantId) => {
    if (!hasEvents(backend)) return
    await backend.beforeClosing(async () => {
      await callAdapter('write', () =>
        backend.storage.write({ events: { tenantId, shared: false } }, async () => undefined),
      )
      await tablesOf(backend).erase(tenantId)
    })
  },
}
