import { checkDefinition, checkKeys, checkSetUp, checkTypes, isRecord } from '../../core/options.js'
import { type CacheOptions, checkCacheOptions } from '../cache/cache.js'
import { defaultTimeoutMs } from '../write-lock.js'

export interface SqlStoreOptions {
  readonly cache?: CacheOptions
  /** Whether to create and upgrade the tables at start-up. Default true. Without it, run `tenantry migrate`. */
  readonly migrate?: boolean
  /** The longest wait for a connection, a lock or a statement. Default 5000. */
  readonly timeoutMs?: number
}

const longestTimeoutMs = 86_400_000

/** Checks the options that both stores take. `own` lists those of `factory` alone. */
export const checkSqlOptions = (
  options: SqlStoreOptions,
  own: readonly string[],
  factory: string,
): Required<SqlStoreOptions> => {
  // What was given instead is not shown, since it may be a URL with a password.
  checkDefinition(isRecord(options as unknown), `${factory} takes an object, as in ${factory}({ ${own[0]} }).`)
  checkKeys(options, [...own, 'cache', 'migrate', 'timeoutMs'], factory)
  checkTypes(options, { migrate: 'boolean' }, factory)
  const { cache, migrate = true, timeoutMs = defaultTimeoutMs } = options
  const fits = Number.isInteger(timeoutMs) && timeoutMs > 0 && timeoutMs <= longestTimeoutMs
  checkSetUp(fits, `${factory}: timeoutMs`, `an integer from 1 to ${longestTimeoutMs}`, timeoutMs)
  return { cache: checkCacheOptions(cache), migrate, timeoutMs }
}
