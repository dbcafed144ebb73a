import type { CounterKey } from '../adapter.js'
import type { SqlAccess } from '../sql/database.js'
import { encodeId, encodeTenant } from '../sql/ids.js'
import type { CountKey } from './steps.js'

// Parts of statements, as plain text: quotas are part of `import 'tenantry'`, which loads no query builder.
// `$1` is always the tenant and `$2` the counter's name.

export const columnsOf = ({ tenantId, name, period }: CounterKey): [tenant: string, name: string, period: string] => [
  encodeTenant(tenantId),
  encodeId(name),
  encodeId(period),
]

export const isCounter = 'tenant = $1 and name = $2 and period = $3'

export interface Statements {
  readonly counters: string
  readonly counterKeys: string
  /** The condition for the keys whose hashes a parameter lists, as JSON. */
  readonly isKeyIn: (parameter: string) => string
  /** Stores the keys that `keyValues` gives as parameters, from the one at `place` on. */
  readonly insertKeys: (place: number) => string
  readonly keyValues: (keys: readonly CountKey[]) => unknown[]
}

export const statementsFor = (sql: SqlAccess): Statements => {
  const postgres = sql.dialect.name === 'postgres'
  const counterKeys = sql.table('tenantry_counter_keys')
  return {
    counters: sql.table('tenantry_counters'),
    counterKeys,
    isKeyIn: (parameter) => {
      const hashes = postgres
        ? `= any(array(select json_array_elements_text(${parameter}::json)))`
        : `in (select value from json_each(${parameter}))`
      return `tenant = $1 and name = $2 and key_hash ${hashes}`
    },
    insertKeys: (place) => {
      const given = postgres
        ? `unnest($${place}::text[], $${place + 1}::bigint[], $${place + 2}::bigint[]) as given(key_hash, amount, expires_at)`
        : `(select value ->> 0 as key_hash, value ->> 1 as amount, value ->> 2 as expires_at from json_each($${place}))`
      return `insert into ${counterKeys} (tenant, name, key_hash, amount, expires_at)
        select $1, $2, key_hash, amount, expires_at from ${given}`
    },
    keyValues: (keys) =>
      postgres
        ? (['hash', 'amount', 'expiresAt'] as const).map((field) => keys.map((key) => key[field]))
        : [JSON.stringify(keys.map(({ hash, amount, expiresAt }) => [hash, amount, expiresAt]))],
  }
}
