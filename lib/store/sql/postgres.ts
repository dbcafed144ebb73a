import { checkTypes } from '../../core/options.js'
import type { Store } from '../store.js'
import { openStore } from './storage.js'
import { checkSqlOptions, type SqlStoreOptions } from './options.js'
import { postgresDatabase } from './postgres/database.js'

/** A `Pool` of the package `pg`. It is described here so that these types do not need `@types/pg`. */
export interface PostgresPool {
  connect(): Promise<{ release(): void }>
}

export type PostgresStoreOptions = SqlStoreOptions & {
  /** Whether to hear of other instances' writes by LISTEN, between polls. Default true. */
  readonly listen?: boolean
  /** The schema of the store's tables. A migration creates it. Default: the connection's search path decides. */
  readonly schema?: string
} & ({ readonly url: string; readonly pool?: undefined } | { readonly pool: PostgresPool; readonly url?: undefined })

/**
 * A durable store in PostgreSQL, for any number of instances. It needs the package `pg`. A pool that it is given
 * stays the application's, and `close` does not end it.
 *
 * @example
 * const store = await postgresStore({ url: 'postgres://shop@localhost/shop' })
 */
export const postgresStore = async (options: PostgresStoreOptions): Promise<Store> => {
  const checked = checkSqlOptions(options, ['url', 'pool', 'listen', 'schema'], 'postgresStore')
  checkTypes(options, { listen: 'boolean' }, 'postgresStore')
  const { url, pool, schema, listen = true } = options
  const { timeoutMs, cache } = checked
  return openStore(postgresDatabase({ url, pool, schema, listen, timeoutMs, maxStaleMs: cache.maxStaleMs }), checked)
}
