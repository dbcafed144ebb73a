import { compareIds, type TenantId } from '../core/ids.js'
import { passesFilter } from '../store/log-filter.js'
import type { MemoryTables } from '../store/memory-tables.js'
import { pageBytes } from '../store/pages.js'
import type { EventSelection, EventTables, Failure, StoredEvent, Worker } from './tables.js'

interface Registration {
  readonly types: readonly string[] | undefined
}

interface Waiting {
  readonly id: number
  readonly tenantId: TenantId
  readonly due: number
  readonly attempts: number
  readonly owner?: string
  readonly failure?: Failure
}

const newestFirst = (left: StoredEvent, right: StoredEvent): number => right.at - left.at || right.id - left.id

const compareTenants = (left: TenantId, right: TenantId): number => compareIds(left ?? '', right ?? '')

const matches = (event: StoredEvent, { tenantId, type, ...filter }: EventSelection): boolean =>
  (tenantId === undefined || event.tenantId === tenantId) &&
  (type === undefined || event.type === type) &&
  passesFilter(event, filter)

/** The tables are the host's, so that they outlast a tenant's rows. Transactions take turns, so rows are in their order. */
export const memoryEventTables = (memory: MemoryTables): EventTables => {
  const table = <Row>(name: string) => ({
    get: (key: number | string) => memory.get<Row>(name, null, String(key)),
    set: (key: number | string, row?: Row) => memory.set(name, null, String(key), row),
    keys: () => memory.entries(name, null).map(([key]) => key),
    rows: () => memory.entries<Row>(name, null).map(([, row]) => row),
  })
  const events = table<StoredEvent>('events')
  const lastIds = table<number>('last ids')
  const consumers = table<Registration>('consumers')
  const deliveriesOf = (name: string) => table<Waiting>(`deliveries to ${name}`)

  const asksFor = (name: string, event: StoredEvent | undefined): boolean => {
    const registration = consumers.get(name)
    return registration !== undefined && event !== undefined && (registration.types?.includes(event.type) ?? true)
  }

  const changeOwned = (worker: Worker, ids: readonly number[], change: (row: Waiting) => Waiting | undefined): void => {
    const deliveries = deliveriesOf(worker.name)
    for (const id of ids) {
      const row = deliveries.get(id)
      if (row?.owner === worker.owner) deliveries.set(id, change(row))
    }
  }

  return {
    add: (added) =>
      added.map((event) => {
        const id = (lastIds.get('events') ?? 0) + 1
        lastIds.set('events', id)
        events.set(id, { ...event, id })
        return id
      }),

    enqueue: (ids) => {
      for (const name of consumers.keys()) {
        for (const event of ids.flatMap((id) => events.get(id) ?? [])) {
          const { id, tenantId } = event
          if (asksFor(name, event)) deliveriesOf(name).set(id, { id, tenantId, due: 0, attempts: 0 })
        }
      }
    },

    list: (selection) => {
      const { before = Infinity, limit } = selection
      const last = events.get(before)
      const isLater = (event: StoredEvent): boolean => (last ? newestFirst(last, event) < 0 : event.id < before)
      const found = events.rows().filter((event) => matches(event, selection) && isLater(event))
      let length = 0
      return found
        .sort(newestFirst)
        .slice(0, limit)
        .filter(({ data }) => (length += data.length) - data.length < pageBytes)
    },

    prune: (before) => {
      const backlogs = consumers.keys().map(deliveriesOf)
      const old = events.rows().filter(({ id, at }) => at < before && !backlogs.some((backlog) => backlog.get(id)))
      for (const { id } of old) events.set(id)
      return old.length
    },

    erase: (tenantId) => {
      for (const event of events.rows()) {
        if (event.tenantId === tenantId && event.type !== 'tenant.removed') events.set(event.id)
        else if (event.by?.tenantId === tenantId) events.set(event.id, { ...event, by: { tenantId } })
      }
      for (const deliveries of consumers.keys().map(deliveriesOf)) {
        for (const { id, owner } of deliveries.rows()) if (owner === undefined && !events.get(id)) deliveries.set(id)
      }
    },

    register: (name, types) => consumers.set(name, { types }),

    forget: (name) => {
      consumers.set(name)
      for (const id of deliveriesOf(name).keys()) deliveriesOf(name).set(id)
    },

    backlogs: () =>
      consumers
        .keys()
        .sort(compareIds)
        .map((name) => {
          const rows = deliveriesOf(name).rows()
          const [lastError] = rows.flatMap(({ failure }) => failure ?? []).sort((left, right) => right.at - left.at)
          return { name, backlog: rows.length, oldest: rows[0] && events.get(rows[0].id), lastError }
        }),

    due: (name, after, limit) => {
      const firsts = new Map<TenantId, Waiting>()
      for (const row of deliveriesOf(name).rows()) if (!firsts.has(row.tenantId)) firsts.set(row.tenantId, row)
      return [...firsts.values()]
        .filter(
          ({ tenantId, due }) => due <= Date.now() && (after === undefined || compareTenants(tenantId, after) > 0),
        )
        .sort((left, right) => compareTenants(left.tenantId, right.tenantId))
        .slice(0, limit)
        .map(({ id, tenantId }) => ({ id, tenantId, event: events.get(id), wanted: asksFor(name, events.get(id)) }))
    },

    claim: ({ name, owner }, ids, due) => {
      const deliveries = deliveriesOf(name)
      const free = ids.flatMap((id) => deliveries.get(id) ?? []).filter((row) => row.due <= Date.now())
      for (const row of free) deliveries.set(row.id, { ...row, owner, due, attempts: row.attempts + 1 })
      return new Map(free.map(({ id, attempts }) => [id, attempts + 1]))
    },

    postpone: (worker, ids, due) => changeOwned(worker, ids, (row) => ({ ...row, due })),

    finish: (worker, ids) => changeOwned(worker, ids, () => undefined),

    fail: (worker, eventId, message, due) =>
      changeOwned(worker, [eventId], ({ id, tenantId, attempts }) => {
        const failure = { eventId, tenantId, at: Date.now(), attempts, message }
        return { id, tenantId, attempts, due, failure }
      }),
  }
}
