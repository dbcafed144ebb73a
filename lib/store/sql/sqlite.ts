import type { Store } from '../store.js'
import { checkSqlOptions, type SqlStoreOptions } from './options.js'
import { warnOfOtherDriver } from './sqlite/connection.js'
import { sqliteDatabase } from './sqlite/database.js'
import { openStore } from './storage.js'

export interface SqliteStoreOptions extends SqlStoreOptions {
  /** A path on a local disk, in a folder that exists, or `':memory:'`. A missing file is created. */
  readonly file: string
  /**
   * The class that the application itself opens the file with: `Database` of libsql or better-sqlite3, or
   * `DatabaseSync` of `node:sqlite`. Default: libsql. Two drivers on one file in one process lose committed writes.
   */
  readonly driver?: new (file: string) => { prepare(text: string): unknown; exec(text: string): unknown }
}

/**
 * A durable store in one SQLite file, which the processes of one machine can share. It needs the package `libsql`,
 * unless it is given another driver.
 *
 * @example
 * const store = await sqliteStore({ file: 'tenantry.db' })
 */
export const sqliteStore = async (options: SqliteStoreOptions): Promise<Store> => {
  const checked = checkSqlOptions(options, ['file', 'driver'], 'sqliteStore')
  if (options.driver === undefined && options.file !== ':memory:') warnOfOtherDriver()
  return openStore(sqliteDatabase(options.file, checked.timeoutMs, options.driver), checked)
}
