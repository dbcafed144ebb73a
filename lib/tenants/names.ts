// A search looks at every tenant's id and name. Reading these two alone is several times faster than decoding records.
import type { Reader } from '../store/reader.js'
import type { SqlAccess } from '../store/sql/database.js'
import { decodeId, encodeId, encodeTenant } from '../store/sql/ids.js'
import { parseValues, tenantRecordHolder, type Values } from '../store/values.js'

export type TenantName = readonly [id: string, name: string]

const batchSize = 5000
const { area, tenantId, provider } = tenantRecordHolder('')

const nameIn = (id: string, values: Values): TenantName => {
  const name = values.get('name')
  return [id, typeof name === 'string' ? name : '']
}

async function* queried(sql: SqlAccess, start = ''): AsyncIterable<TenantName[]> {
  // A removed tenant keeps a row, but has neither field.
  const text = `select holder, max(case when name = 'name' then value end) as title from ${sql.table('tenantry_values')}
    where tenant = $1 and area = '${area}' and provider = '${provider}' and holder > $2 and name in ('id', 'name')
    group by holder order by holder limit ${batchSize}`
  for (let last: string | undefined = encodeId(start); last !== undefined;) {
    const values: string[] = [encodeTenant(tenantId), last]
    const rows = await sql.read(sql.dialect.statement<{ holder: string; title: string | null }>(text, values), tenantId)
    yield rows.map(({ holder, title }) => nameIn(decodeId(holder), parseValues(new Map([['name', title ?? 'null']]))))
    last = rows.length < batchSize ? undefined : rows.at(-1)?.holder
  }
}

async function* scanned(reader: Reader, start: string | undefined): AsyncIterable<TenantName[]> {
  const after = start === undefined ? undefined : tenantRecordHolder(start)
  for await (const { holder, values } of reader.scan({ area, tenantId, provider, holding: 'id', after }, batchSize)) {
    yield [nameIn(holder.key, values)]
  }
}

/** Batches of tenants in the order of their ids, from the one after `after`. */
export const tenantNames = (reader: Reader, after: string | undefined): AsyncIterable<readonly TenantName[]> =>
  reader.sql === undefined ? scanned(reader, after) : queried(reader.sql, after)
