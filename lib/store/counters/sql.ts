import type { TenantId } from '../../core/ids.js'
import type { CounterKey } from '../adapter.js'
import type { Reader } from '../reader.js'
import type { SqlAccess } from '../sql/database.js'
import { decodeId, encodeId, encodeTenant } from '../sql/ids.js'
import type { CountKey, Threshold } from './steps.js'
import type { CounterTables, NamedCount, PeriodCount } from './tables.js'

// The statements are plain text, since quotas are part of `import 'tenantry'`, which loads no query builder.

/** The most rows that one statement lists or prunes, so that it is quick however many there are. */
const rowsAtOnce = 1000

type CounterColumns = [tenant: string, name: string, period: string]

export const counterColumns = ({ tenantId, name, period }: CounterKey): CounterColumns => [
  encodeTenant(tenantId),
  encodeId(name),
  encodeId(period),
]

export const isCounter = 'tenant = $1 and name = $2 and period = $3'

const listOf = (hashes: readonly string[]): string => JSON.stringify(hashes.map((hash) => [hash]))

type Row = CountKey & { readonly warned: string | null }

export const sqlCounterTables = (backend: Reader, sql: SqlAccess): CounterTables => {
  const { dialect } = sql
  const [counters, counterKeys] = [sql.table('tenantry_counters'), sql.table('tenantry_counter_keys')]
  const keepsWarnings = sql.formatVersion >= 3
  const isKeyIn = (list: string): string =>
    `tenant = $1 and name = $2 and key_hash ${dialect.among(`select item ->> 0 from (${dialect.jsonItems(list)}) as given`)}`

  const run = <Row>(view: Reader, mode: 'read' | 'change', text: string, values: unknown[], tenantId?: TenantId) =>
    (view.sql as SqlAccess)[mode](dialect.statement<Row>(text, values), tenantId)

  /** Deletes the rows that `where` matches, a part at a time. Rows that a writer holds are left for the next time. */
  const prune = async (from: string, last: string, where: string, values: unknown[]): Promise<number> => {
    const text = `delete from ${from} where (tenant, name, ${last}) in (
      select tenant, name, ${last} from ${from} as item where ${where}
      limit ${rowsAtOnce} ${dialect.locksRows ? 'for update skip locked' : ''}) returning 1`
    for (let deleted = 0; ;) {
      const { length } = await run(backend, 'change', text, values)
      deleted += length
      if (length < rowsAtOnce) return deleted
    }
  }

  return {
    load: async (view, counter, hashes, lock) => {
      // The count comes as a row with an empty hash, so that one statement sees it and the keys at one moment.
      const select = `select '' as hash, used as amount, 0 as "expiresAt", ${keepsWarnings ? '' : 'null as'} warned
        from ${counters} where ${isCounter}`
      const selectKeys = `select key_hash, amount, expires_at, null from ${counterKeys} where ${isKeyIn('$4')}`
      const read = (text: string, ...more: unknown[]): Promise<Row[]> =>
        run<Row>(view, 'read', text, [...counterColumns(counter), ...more], counter.tenantId)

      // The lock comes first, since a statement that waited for it would not see the keys that its holder stored.
      const locked = lock && dialect.locksRows ? await read(`${select} for update`) : undefined
      const rows =
        hashes.length === 0
          ? (locked ?? (await read(select)))
          : await read(`${select} union all ${selectKeys}`, listOf(hashes))
      const count = (locked ?? rows).find(({ hash }) => hash === '')
      return {
        used: count?.amount,
        warned: JSON.parse(count?.warned ?? '[]') as Threshold[],
        keys: new Map(rows.filter(({ hash }) => hash !== '').map((key) => [key.hash, key])),
      }
    },

    save: async (view, counter, loaded, { row, freed, added }) => {
      const [tenant, name, period] = counterColumns(counter)
      if (row !== undefined) {
        const values: unknown[] = [tenant, name, period, row.used]
        if (keepsWarnings) values.push(row.warned.length === 0 ? null : JSON.stringify(row.warned))
        const [columns, given] = keepsWarnings ? ['used, warned', '$4, $5'] : ['used', '$4']
        // An instance of an earlier release makes a counter's row without the tenant's lock.
        const text = `insert into ${counters} (tenant, name, period, ${columns}) values ($1, $2, $3, ${given})
          on conflict (tenant, name, period)
          do ${loaded.used === undefined ? 'nothing' : `update set used = $4${keepsWarnings ? ', warned = $5' : ''}`}`
        if ((await run(view, 'change', `${text} returning 1`, values)).length === 0) return false
      }
      if (freed.length > 0) {
        const text = `delete from ${counterKeys} where ${isKeyIn('$3')}`
        await run(view, 'change', text, [tenant, name, listOf(freed)])
      }
      if (added.length > 0) {
        // Should another instance store one of these keys just now, in another period, this fails and counts nothing.
        const text = `insert into ${counterKeys} (tenant, name, key_hash, amount, expires_at)
          select $1, $2, item ->> 0, cast(item ->> 1 as bigint), cast(item ->> 2 as bigint)
          from (${dialect.jsonItems('$3')}) as given order by 3`
        const keys = added.map(({ hash, amount, expiresAt }) => [hash, amount, expiresAt])
        await run(view, 'change', text, [tenant, name, JSON.stringify(keys)])
      }
      return true
    },

    countAtOnce: dialect.countingAtOnce?.(sql),

    history: (counter, limit) => {
      const text = `select period, used from ${counters}
        where tenant = $1 and name = $2 and length(period) = length($3) order by period desc limit $4`
      return run<PeriodCount>(backend, 'read', text, [...counterColumns(counter), limit], counter.tenantId)
    },

    async *countsOf(tenantId) {
      const text = `select name, period, used from ${counters}
        where tenant = $1 and (name, period) > ($2, $3) order by name, period limit ${rowsAtOnce}`
      let last: Omit<NamedCount, 'used'> | undefined = { name: '', period: '' }
      while (last !== undefined) {
        const values = [encodeTenant(tenantId), last.name, last.period]
        const rows: NamedCount[] = await run<NamedCount>(backend, 'read', text, values, tenantId)
        for (const { name, period, used } of rows) yield { name: decodeId(name), period: decodeId(period), used }
        last = rows[rowsAtOnce - 1]
      }
    },

    prunePeriods: ({ name, before, onlySuperseded }) => {
      const superseded = `and exists (select 1 from ${counters} as later
        where later.tenant = item.tenant and later.name = item.name
          and later.period > item.period and later.period <= $2 and length(later.period) = length($2))`
      const where = `name = $1 and period < $2 and length(period) = length($2) ${onlySuperseded ? superseded : ''}`
      return prune(counters, 'period', where, [encodeId(name), before])
    },

    pruneKeys: (name, time) => prune(counterKeys, 'key_hash', 'expires_at <= $2 and name = $1', [encodeId(name), time]),
  }
}
