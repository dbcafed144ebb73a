import type { TenantId } from '../../core/ids.js'
import type { Reader } from '../reader.js'
import { rawQuery, type SqlAccess } from '../sql/database.js'
import { decodeId, encodeId, encodeTenant } from '../sql/ids.js'
import type { StoreBackend } from '../store.js'
import { postgresCountAtOnce } from './at-once.js'
import { columnsOf, isCounter, statementsFor } from './statements.js'
import type { CountKey } from './steps.js'
import type { CounterTables, NamedCount, PeriodCount } from './tables.js'

/** The most rows that one statement lists or prunes, so that it is quick however many there are. */
const rowsAtOnce = 1000

const sqlIn = (view: Reader): SqlAccess => view.sql as SqlAccess

export const sqlCounterTables = (backend: StoreBackend): CounterTables => {
  const sql = sqlIn(backend)
  const postgres = sql.dialect.name === 'postgres'
  const statements = statementsFor(sql)
  const { counters, counterKeys, isKeyIn, insertKeys, keyValues } = statements

  /** Runs a statement whose placeholders are `$1`, `$2` and so on. SQLite's are plain marks, taken in order. */
  const run = <Row>(view: Reader, mode: 'read' | 'change', text: string, values: unknown[], tenantId?: TenantId) => {
    if (postgres) return sqlIn(view)[mode](rawQuery<Row>(text, values), tenantId)
    const ordered: unknown[] = []
    const marked = text.replace(/\$(\d+)/g, (_, place: string) => (ordered.push(values[Number(place) - 1]), '?'))
    return sqlIn(view)[mode](rawQuery<Row>(marked, ordered), tenantId)
  }

  /** Deletes the rows that `where` matches, a part at a time. Rows that a writer holds are left for the next time. */
  const prune = async (from: string, last: string, where: string, values: unknown[]): Promise<number> => {
    const text = `delete from ${from} where (tenant, name, ${last}) in (
      select tenant, name, ${last} from ${from} as item where ${where}
      limit ${rowsAtOnce} ${postgres ? 'for update skip locked' : ''}) returning 1`
    for (let deleted = 0; ;) {
      const { length } = await run(backend, 'change', text, values)
      deleted += length
      if (length < rowsAtOnce) return deleted
    }
  }

  return {
    load: async (view, counter, hashes, lock) => {
      // The count comes as a row with an empty hash, so that one statement sees it and the keys at one moment.
      const select = `select '' as hash, used as amount, 0 as "expiresAt" from ${counters} where ${isCounter}`
      const selectKeys = `select key_hash, amount, expires_at from ${counterKeys} where ${isKeyIn('$4')}`
      const read = (text: string, ...more: unknown[]): Promise<CountKey[]> =>
        run<CountKey>(view, 'read', text, [...columnsOf(counter), ...more], counter.tenantId)

      // The lock comes first, since a statement that waited for it would not see the keys that its holder stored.
      const locked = lock && postgres ? await read(`${select} for update`) : undefined
      const rows =
        hashes.length === 0
          ? (locked ?? (await read(select)))
          : await read(`${select} union all ${selectKeys}`, JSON.stringify(hashes))
      const keys = rows.filter(({ hash }) => hash !== '')
      return {
        used: (locked ?? rows).find(({ hash }) => hash === '')?.amount,
        keys: new Map(keys.map((key) => [key.hash, key])),
      }
    },

    save: async (view, counter, loaded, { used, freed, added }) => {
      const [tenant, name, period] = columnsOf(counter)
      if (used !== undefined) {
        // An instance of an earlier release makes a counter's row without the tenant's lock.
        const text =
          loaded.used === undefined
            ? `insert into ${counters} (tenant, name, period, used) values ($1, $2, $3, $4) on conflict do nothing`
            : `update ${counters} set used = $4 where ${isCounter}`
        if ((await run(view, 'change', `${text} returning 1`, [tenant, name, period, used])).length === 0) return false
      }
      if (freed.length > 0) {
        const text = `delete from ${counterKeys} where ${isKeyIn('$3')}`
        await run(view, 'change', text, [tenant, name, JSON.stringify(freed)])
      }
      // Should another instance store one of these keys just now, in another period, this fails and counts nothing.
      if (added.length > 0)
        await run(view, 'change', `${insertKeys(3)} order by key_hash`, [tenant, name, ...keyValues(added)])
      return true
    },

    ...(postgres && { countAtOnce: postgresCountAtOnce(sql, statements) }),

    history: (counter, limit) => {
      const text = `select period, used from ${counters}
        where tenant = $1 and name = $2 and length(period) = length($3) order by period desc limit $4`
      return run<PeriodCount>(backend, 'read', text, [...columnsOf(counter), limit], counter.tenantId)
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
