import { PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler, sql } from 'kysely'
import { type Dialect, eventsOrigin, rawQuery } from '../database.js'
import { createBuilder } from '../tables.js'
import { countingAtOnce } from './counts.js'

export const channel = 'tenantry_changes'

/** An expression that differs between two servers, and between two runs of one. */
export const serverIdentity = 'extract(epoch from pg_postmaster_start_time())::text'

export const postgresDialect: Dialect = {
  variantOf: ({ postgres }) => postgres,
  builder: createBuilder({
    createAdapter: () => new PostgresAdapter(),
    createIntrospector: (builder) => new PostgresIntrospector(builder),
    createQueryCompiler: () => new PostgresQueryCompiler(),
  }),
  rows: (columns, rows) => {
    const arrays = sql.join(columns.map((column) => sql`${rows.map((row) => row[column])}::text[]`))
    const names = sql.join(columns.map((column) => sql.id(column)))
    return sql`(select ordinal - 1 as position, ${names} from unnest(${arrays}) with ordinality as item(${names}, ordinal))`
  },
  bytesOf: (column) => sql`octet_length(${sql.ref(column)})`,
  bytewise: 'collate "C"',
  // An entry has its transaction's id, so a statement's snapshot says exactly which entries it cannot see yet.
  changeId: sql`txid_current()`,
  horizon: {
    floor: sql`txid_snapshot_xmin(txid_current_snapshot())`,
    next: sql`txid_snapshot_xmax(txid_current_snapshot())`,
    open: sql`split_part(txid_current_snapshot()::text, ':', 3)`,
    epoch: sql.raw(serverIdentity),
  },
  notify: (origin) => sql`pg_notify(${sql.lit(channel)}, ${origin})`,
  statement: rawQuery,
  announceEvents: `pg_notify('${channel}', '${eventsOrigin}')`,
  jsonItems: (list) => `select * from json_array_elements(${list}::json) with ordinality as items(item, position)`,
  among: (query) => `= any(array(${query}))`,
  locksRows: true,
  hasRowSecurity: true,
  countingAtOnce,
}
