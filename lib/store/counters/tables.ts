import type { Awaitable } from '../../core/awaitable.js'
import type { TenantId } from '../../core/ids.js'
import type { CounterKey } from '../adapter.js'
import type { Reader } from '../reader.js'
import type { CountAtOnce } from '../sql/database.js'
import type { CounterChanges, CounterState } from './steps.js'

export interface PeriodCount {
  readonly period: string
  readonly used: number
}

export interface NamedCount extends PeriodCount {
  readonly name: string
}

/** The names of one kind of period have one length, and sort by time. */
export interface OldPeriods {
  readonly name: string
  /** Periods of the same length that sort before this one are old. */
  readonly before: string
  /** For periods that differ between tenants: one is old only if the tenant has a later one, up to `before`. */
  readonly onlySuperseded: boolean
}

/** The counters and keys of a built-in store. */
export interface CounterTables {
  /** With `lock`, inside a transaction, nobody else changes an existing counter until the commit. */
  load(view: Reader, counter: CounterKey, hashes: readonly string[], lock: boolean): Awaitable<CounterState>
  /** Gives `false`, and stores nothing, when another writer has made the counter since it was loaded. */
  save(view: Reader, counter: CounterKey, loaded: CounterState, changes: CounterChanges): Awaitable<boolean>
  readonly countAtOnce?: CountAtOnce
  /** The tenant's periods of the same kind as the counter's, newest first. */
  history(counter: CounterKey, limit: number): Awaitable<readonly PeriodCount[]>
  /** All of a tenant's counters. */
  countsOf(tenantId: TenantId): AsyncIterable<NamedCount> | Iterable<NamedCount>
  /** Resolves to how many it deleted. */
  prunePeriods(old: OldPeriods): Promise<number>
  pruneKeys(name: string, time: number): Promise<unknown>
}
