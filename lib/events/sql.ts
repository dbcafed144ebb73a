// Statements as plain text, since events are part of `import 'tenantry'`, which loads no query builder.
import type { AuditActor } from '../store/adapter.js'
import { inBatches, pageBytes } from '../store/pages.js'
import { inParts, type SqlAccess } from '../store/sql/database.js'
import { decodeId, decodeTenant, encodeId, encodeTenant } from '../store/sql/ids.js'
import type { Backlog, EventSelection, EventTables, Failure, StoredEvent } from './tables.js'

interface EventRow extends Record<'tenant' | 'type' | 'data', string> {
  readonly id: number
  readonly at: number
  readonly actor: string | null
}

const columns = 'id, at, tenant, type, actor, data'

/** So that no statement times out, or keeps SQLite's other writers waiting. */
const rowsAtOnce = 1000

const eventIn = ({ id, at, tenant, type, actor, data }: EventRow): StoredEvent => ({
  id,
  type,
  tenantId: decodeTenant(tenant),
  at,
  by: actor === null ? null : (JSON.parse(actor) as AuditActor),
  data,
})

/** The last two are for indexes: the caller's user, and the caller's tenant if that is another one. */
const rowOf = ({ at, tenantId, type, by, data }: Omit<StoredEvent, 'id'>): unknown[] => [
  at,
  encodeTenant(tenantId),
  type,
  by && JSON.stringify(by),
  data,
  encodeId(by?.userId ?? ''),
  by === null || by.tenantId === tenantId ? '' : encodeTenant(by.tenantId),
]

/** `types` is a JSON list, or null for all. No type has a character that JSON escapes. */
const asksFor = (type: string): string => `(types is null or replace(types, '"' || ${type} || '"', '') <> types)`

export const sqlEventTables = (sql: SqlAccess): EventTables => {
  const { statement, jsonItems, among, announceEvents } = sql.dialect
  const events = sql.table('tenantry_events')
  const consumers = sql.table('tenantry_consumers')
  const deliveries = sql.table('tenantry_deliveries')

  const inList = (ids: string): string =>
    among(`select cast(cast(item as text) as bigint) from (${jsonItems(ids)}) as ids`)

  const read = <Row>(text: string, ...values: unknown[]): Promise<Row[]> => sql.read(statement<Row>(text, values))
  const change = <Row>(text: string, ...values: unknown[]): Promise<Row[]> => sql.change(statement<Row>(text, values))

  /** Repeats a statement that changes `rowsAtOnce` rows, until none is left. */
  const inSteps = (text: string, ...values: unknown[]): Promise<void> =>
    inBatches(async () => (await change(`${text} returning 1`, ...values)).length > 0)

  const deleteDeliveries = (where: string, value: string): Promise<void> =>
    inSteps(
      `delete from ${deliveries} where (event, consumer) in
        (select event, consumer from ${deliveries} where ${where} limit ${rowsAtOnce})`,
      value,
    )

  const list = async ({ tenantId, type, userId, since, until, before, limit }: EventSelection) => {
    const values: unknown[] = []
    const bind = (value: unknown): string => `$${values.push(value)}`
    const conditions = ['true']
    if (tenantId !== undefined) conditions.push(`tenant = ${bind(encodeTenant(tenantId))}`)
    const [last] = before === undefined ? [] : await read<EventRow>(`select at from ${events} where id = $1`, before)
    if (last !== undefined) conditions.push(`(at, id) < (${bind(last.at)}, ${bind(before)})`)
    else if (before !== undefined) conditions.push(`id < ${bind(before)}`)
    if (type !== undefined) conditions.push(`type = ${bind(type)}`)
    // SQLite uses a partial index only if the query repeats its condition.
    if (userId !== undefined) conditions.push(`actor_user = ${bind(encodeId(userId))} and actor_user <> ''`)
    if (since !== undefined) conditions.push(`at >= ${bind(since)}`)
    // A database starts its search at one upper bound only, so the other is left out if it says no more.
    if (until !== undefined && until <= (last?.at ?? Infinity)) conditions.push(`at < ${bind(until)}`)
    const order = 'order by at desc, id desc'
    const text = `select ${columns} from (
        select *, sum(length(data)) over (${order}) - length(data) as earlier
        from (select ${columns} from ${events} where ${conditions.join(' and ')} ${order} limit ${limit}) as page
      ) as summed where earlier < ${pageBytes} ${order}`
    return (await sql.read(statement<EventRow>(text, values), tenantId)).map(eventIn)
  }

  const backlogOf = async (name: string): Promise<Omit<Backlog, 'name'>> => {
    const own = `from ${deliveries} where consumer = $1`
    const [waiting] = await read<{ backlog: number; id: number | null }>(
      `select count(*) as backlog, min(event) as id ${own}`,
      name,
    )
    const [oldest] = await read<EventRow>(`select ${columns} from ${events} where id = $1`, waiting?.id ?? 0)
    const [failed] = await read<Omit<Failure, 'tenantId'> & { tenant: string }>(
      `select event as "eventId", tenant, failed_at as at, attempts, error as message
        ${own} and turn = 0 and error is not null order by failed_at desc limit 1`,
      name,
    )
    const failureIn = ({ tenant, message, ...rest }: NonNullable<typeof failed>): Failure => ({
      ...rest,
      tenantId: decodeTenant(tenant),
      message: decodeId(message),
    })
    return { backlog: waiting?.backlog ?? 0, oldest: oldest && eventIn(oldest), lastError: failed && failureIn(failed) }
  }

  const owned = `owner = $1 and event ${inList('$2')}`

  return {
    add: async (added) => {
      const ids: number[] = []
      for (const part of inParts(added, rowsAtOnce)) {
        const rows = await change<{ id: number; heard: number | null }>(
          `insert into ${events} (at, tenant, type, actor, data, actor_user, actor_tenant)
            select cast(item ->> 0 as bigint), item ->> 1, item ->> 2, item ->> 3, item ->> 4, item ->> 5, item ->> 6
            from (${jsonItems('$1')}) as given order by position
            returning id, (select 1 from ${consumers} limit 1) as heard`,
          JSON.stringify(part.map(rowOf)),
        )
        for (const { id, heard } of rows) if (heard !== null) ids.push(id)
      }
      return ids.sort((left, right) => left - right)
    },

    // Deliveries go by their turn, and then by their event. Only transactions that commit together share a turn.
    enqueue: async (ids) => {
      const lastTurn = `select max(turn) from ${deliveries} where consumer = name and tenant = added.tenant`
      for (const part of inParts(ids, rowsAtOnce)) {
        await change(
          `insert into ${deliveries} (event, consumer, tenant, turn)
            select id, name, tenant, coalesce((${lastTurn}), 0) + 1 from ${events} as added cross join ${consumers}
            where id ${inList('$1')} and ${asksFor('type')} returning ${announceEvents}`,
          JSON.stringify(part),
        )
      }
    },

    list,

    // Each step starts where the last one ended, so that a long backlog is passed only once.
    prune: async (before) => {
      const awaited = `select 1 from ${deliveries} where event = events.id and consumer in (select name from ${consumers})`
      const next = `select at, id from ${events} where at < $1 and (at, id) > ($2, $3) order by at, id limit ${rowsAtOnce}`
      const deletion = `delete from ${events} as events where id ${inList('$1')} and not exists (${awaited}) returning 1`
      let [count, last] = [0, { at: 0, id: 0 }]
      await inBatches(async () => {
        const rows = await read<typeof last>(next, before, last.at, last.id)
        count += (await change(deletion, JSON.stringify(rows.map(({ id }) => id)))).length
        last = rows.at(-1) ?? last
        return rows.length === rowsAtOnce
      })
      return count
    },

    erase: async (tenantId) => {
      const tenant = encodeTenant(tenantId)
      const some = (where: string): string =>
        `id ${among(`select id from ${events} where ${where} limit ${rowsAtOnce}`)}`
      await inSteps(`delete from ${events} where ${some(`tenant = $1 and type <> 'tenant.removed'`)}`, tenant)
      // A delivery whose handler is running stays, so that `tenant.removed` does not overtake it.
      await deleteDeliveries(
        `consumer in (select name from ${consumers}) and tenant = $1 and owner is null
          and event not in (select id from ${events} where tenant = $1)`,
        tenant,
      )
      const anonymous = `update ${events} set actor = $1, actor_user = '', actor_tenant = ''`
      const actor = JSON.stringify({ tenantId })
      await inSteps(`${anonymous} where ${some(`actor_tenant = $2 and actor_tenant <> ''`)}`, actor, tenant)
      // One event is left. An author's text starts with their tenant.
      const start = `{"tenantId":${JSON.stringify(tenantId)},`
      await change(`${anonymous} where tenant = $2 and substr(actor, 1, length($3)) = $3`, actor, tenant, start)
    },

    register: async (name, types) =>
      void (await change(
        `insert into ${consumers} (name, types) values ($1, $2) on conflict (name) do update set types = excluded.types`,
        encodeId(name),
        types === undefined ? null : JSON.stringify(types),
      )),

    forget: async (name) => {
      await change(`delete from ${consumers} where name = $1`, encodeId(name))
      await deleteDeliveries('consumer = $1', encodeId(name))
    },

    backlogs: async () => {
      const backlogs: Backlog[] = []
      for (const { name } of await read<{ name: string }>(`select name from ${consumers} order by name`)) {
        backlogs.push({ name: decodeId(name), ...(await backlogOf(name)) })
      }
      return backlogs
    },

    // It steps from tenant to tenant along the index, so its work does not grow with any tenant's backlog.
    due: async (name, after, limit) => {
      const own = `from ${deliveries} where consumer = $1`
      const rows = await read<EventRow & { event: number; waiting: string; wanted: number | null }>(
        `with recursive tenants (waiting) as (
            select min(tenant) ${own} and tenant ${after === undefined ? '>=' : '>'} $2
            union all
            select (select min(tenant) ${own} and tenant > waiting) from tenants where waiting is not null
          ), firsts as (
            select waiting,
              (select case when due <= $3 then event end ${own} and tenant = waiting order by turn, event limit 1) as event
            from tenants
          ), taken as (select * from firsts where event is not null limit ${limit})
          select event, waiting, ${columns}, (select 1 from ${consumers} where name = $1 and ${asksFor('type')}) as wanted
          from taken left join (select * from ${events} where id ${among('select event from taken')}) as found on id = event
          order by waiting`,
        encodeId(name),
        encodeTenant(after ?? null),
        Date.now(),
      )
      return rows.map((row) => ({
        id: row.event,
        tenantId: decodeTenant(row.waiting),
        event: row.id === null ? undefined : eventIn(row),
        wanted: row.wanted !== null,
      }))
    },

    // A delivery that was begun has turn 0, and a unique index allows each tenant only one of those. The `|| ''` keeps
    // a database with stale statistics from searching all of the consumer's backlog.
    claim: async ({ name, owner }, ids, due) => {
      const begun = `select 1 from ${deliveries} where tenant = taken.tenant and consumer = taken.consumer and turn = 0`
      const rows = await change<{ event: number; attempts: number }>(
        `update ${deliveries} as taken set turn = 0, owner = $1, due = $2, attempts = attempts + 1
          where event ${inList('$3')} and consumer || '' = $4 and due <= $5 and (turn = 0 or not exists (${begun}))
          returning event, attempts`,
        ...[owner, due, JSON.stringify(ids), encodeId(name), Date.now()],
      )
      return new Map(rows.map(({ event, attempts }) => [event, attempts]))
    },

    postpone: async ({ owner }, ids, due) =>
      void (await change(`update ${deliveries} set due = $3 where ${owned}`, owner, JSON.stringify(ids), due)),

    finish: async ({ owner }, ids) =>
      void (await change(`delete from ${deliveries} where ${owned}`, owner, JSON.stringify(ids))),

    fail: async ({ owner }, id, message, due) =>
      void (await change(
        `update ${deliveries} set owner = null, error = $1, failed_at = $2, due = $3 where owner = $4 and event = $5`,
        ...[encodeId(message), Date.now(), due, owner, id],
      )),
  }
}
