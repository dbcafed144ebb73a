import { isRecord } from '../../../core/options.js'
import { counterColumns, isCounter } from '../../counters/sql.js'
import { applySteps, type CountKey, type Outcome, type Step } from '../../counters/steps.js'
import type { CountAtOnce, SqlAccess } from '../database.js'
import { type Prepared, prepared } from './session.js'

// Most batches of counts take one statement, with no transaction around it. It changes a counter only if every step
// fits and no warning is at stake. It never makes a counter's row: that takes the tenant's lock, so that a removed
// tenant gets none.

interface Plan {
  /** The leading steps that one statement can run. */
  readonly taken: readonly Step[]
  /** From a count between these, none of them is refused or stops at zero, whichever keys turn out to be repeats. */
  readonly lowest: number
  readonly highest: number
  /** The net amount of the steps with no key. */
  readonly unkeyed: number
  /** The most that the count rises meanwhile. It falls by `lowest` at most. */
  readonly rise: number
  /** The counts at which one of the steps would warn. */
  readonly thresholds: ReadonlySet<number>
  readonly keys: readonly CountKey[]
}

const planOf = (steps: readonly Step[]): Plan => {
  const [taken, keys, thresholds] = [[] as Step[], new Map<string, CountKey>(), new Set<number>()]
  let [lowest, highest, unkeyed, keyed, rise] = [0, Number.MAX_SAFE_INTEGER, 0, 0, 0]
  for (const step of steps) {
    const { amount, key } = step
    if (step.kind === 'add') {
      const room = step.limit - (unkeyed + keyed) - amount
      if (room < lowest || (key !== undefined && keys.has(key.hash))) break
      highest = Math.min(highest, room)
      if (key === undefined) unkeyed += amount
      else keyed += amount
      if (key !== undefined) keys.set(key.hash, key)
      for (const { used } of step.thresholds) thresholds.add(used)
      rise = Math.max(rise, unkeyed + keyed)
    } else {
      if (step.kind === 'set' || key !== undefined || amount - unkeyed > highest) break
      unkeyed -= amount
      lowest = Math.max(lowest, -unkeyed)
    }
    taken.push(step)
  }
  return { taken, lowest, highest, unkeyed, rise, thresholds, keys: [...keys.values()] }
}

/**
 * Settings for this statement alone. Its commit waits for the disk, whatever the database's default. And it soon gives
 * up on a row that a transaction holds, since it would commit by itself even after its caller had timed out.
 */
const settings = `(select set_config('lock_timeout', '100ms', true) || set_config('synchronous_commit',
  replace(current_setting('synchronous_commit'), 'off', 'on'), true)) is not null`

const keyFields = ['hash', 'amount', 'expiresAt'] as const

const LOCK_NOT_AVAILABLE = '55P03'

interface Row {
  readonly used: number
  /** The hashes of the keys that were new, with spaces between them. */
  readonly stored?: string | null
}

/** What a statement must do beyond the plain count. Each adds parameters after the first six, in this order. */
interface Needs {
  readonly thresholds: boolean
  readonly arming: boolean
  readonly keys: boolean
}

const textOf = (sql: SqlAccess, needs: Needs): string => {
  const counters = sql.table('tenantry_counters')
  let fits = `${isCounter} and used between $4 and $5 and ${settings}`
  if (needs.thresholds) {
    fits += ` and not exists (select from unnest($7::bigint[]) as threshold
      where used - $4 < threshold and threshold <= used + $8)`
  }
  if (needs.arming) fits += ' and warned is null'
  if (!needs.keys) return `update ${counters} set used = used + $6 where ${fits} returning used`
  const first = needs.thresholds ? 9 : 7
  return `
    with room as (select from ${counters} where ${fits} for update),
      stored as (
        insert into ${sql.table('tenantry_counter_keys')} (tenant, name, key_hash, amount, expires_at)
        select $1, $2, * from unnest($${first}::text[], $${first + 1}::bigint[], $${first + 2}::bigint[])
        where exists (select from room) order by 3
        on conflict do nothing returning key_hash, amount
      )
    update ${counters} set used = used + $6 + (select coalesce(sum(amount), 0) from stored)
    where ${isCounter} and exists (select from room)
    returning used, (select string_agg(key_hash, ' ') from stored) as stored`
}

export const countingAtOnce = (sql: SqlAccess): CountAtOnce => {
  const statements = new Map<string, Prepared>()
  const statementFor = (needs: Needs): Prepared => {
    const id = Object.values(needs).join()
    const statement = statements.get(id) ?? prepared(textOf(sql, needs))
    statements.set(id, statement)
    return statement
  }

  return async (counter, steps) => {
    const { taken, lowest, highest, unkeyed, rise, thresholds, keys } = planOf(steps)
    if (taken.length === 0) return new Map()
    const arming = sql.formatVersion >= 3 && taken.some(({ kind }) => kind === 'release')
    const needs = { thresholds: thresholds.size > 0, arming, keys: keys.length > 0 }
    const values: unknown[] = [...counterColumns(counter), lowest, highest, unkeyed]
    if (needs.thresholds) values.push([...thresholds], rise)
    if (needs.keys) values.push(...keyFields.map((field) => keys.map((key) => key[field])))

    const [row] = await sql
      .change(statementFor(needs)<Row>(values), counter.tenantId)
      .catch((error: unknown): Row[] => {
        if (isRecord(error) && isRecord(error.cause) && error.cause.code === LOCK_NOT_AVAILABLE) return []
        throw error
      })
    if (row === undefined) return new Map()

    const stored = new Set(row.stored?.split(' '))
    const counted = taken.filter(({ key }) => !key || stored.has(key.hash))
    const before = counted.reduce((used, { key, amount }) => (key ? used - amount : used), row.used - unkeyed)
    const { outcomes } = applySteps({ used: before, warned: [], keys: new Map() }, counted, counter.period)
    return new Map(counted.map((step, at) => [step, outcomes[at] as Outcome]))
  }
}
