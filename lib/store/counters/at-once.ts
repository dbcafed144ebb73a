import { isRecord } from '../../core/options.js'
import { rawQuery, type SqlAccess } from '../sql/database.js'
import { columnsOf, isCounter, type Statements } from './statements.js'
import { applySteps, type Outcome, type Step } from './steps.js'
import type { CounterTables } from './tables.js'

// On PostgreSQL most batches take one statement, with no transaction around it. It changes a counter only if every
// step fits, and never makes a counter's row: that takes the tenant's lock, so that a removed tenant gets none.

/**
 * The leading steps that one statement can run, and the counts from which none of them is refused or stops at zero.
 * The bounds hold whichever of the keys turn out to be repeats. `unkeyed` is the net amount of the steps with no key.
 */
const planOf = (steps: readonly Step[]): { taken: Step[]; lowest: number; highest: number; unkeyed: number } => {
  const [taken, keys] = [[] as Step[], new Set<string>()]
  let [lowest, highest, unkeyed, keyed] = [0, Number.MAX_SAFE_INTEGER, 0, 0]
  for (const step of steps) {
    const { amount, key } = step
    if (step.kind === 'add') {
      const room = step.limit - (unkeyed + keyed) - amount
      if (room < lowest || (key !== undefined && keys.has(key.hash))) break
      highest = Math.min(highest, room)
      if (key === undefined) unkeyed += amount
      else keyed += amount
      if (key !== undefined) keys.add(key.hash)
    } else {
      if (step.kind === 'set' || key !== undefined || amount - unkeyed > highest) break
      unkeyed -= amount
      lowest = Math.max(lowest, -unkeyed)
    }
    taken.push(step)
  }
  return { taken, lowest, highest, unkeyed }
}

/**
 * Settings for this statement alone. Its commit waits for the disk, whatever the database's default. And it soon gives
 * up on a row that a transaction holds, since it would commit by itself even after its caller had timed out.
 */
const settings = `(select set_config('lock_timeout', '100ms', true) || set_config('synchronous_commit',
  replace(current_setting('synchronous_commit'), 'off', 'on'), true)) is not null`

const LOCK_NOT_AVAILABLE = '55P03'

const hasRoom = `${isCounter} and used between $4 and $5 and ${settings}`

interface Row {
  readonly used: number
  /** The hashes of the keys that were new, with spaces between them. */
  readonly stored?: string | null
}

export const postgresCountAtOnce = (
  sql: SqlAccess,
  { counters, insertKeys, keyValues }: Statements,
): CounterTables['countAtOnce'] => {
  const countUnkeyed = `update ${counters} set used = used + $6 where ${hasRoom} returning used`
  const countKeyed = `
    with room as (select from ${counters} where ${hasRoom} for update),
      stored as (
        ${insertKeys(7)} where exists (select from room) order by key_hash
        on conflict do nothing returning key_hash, amount
      )
    update ${counters} set used = used + $6 + (select coalesce(sum(amount), 0) from stored)
    where ${isCounter} and exists (select from room)
    returning used, (select string_agg(key_hash, ' ') from stored) as stored`

  return async (counter, steps) => {
    const { taken, lowest, highest, unkeyed } = planOf(steps)
    if (taken.length === 0) return new Map()
    const keys = taken.flatMap(({ key }) => key ?? [])
    const values = [...columnsOf(counter), lowest, highest, unkeyed]
    const query =
      keys.length === 0
        ? rawQuery<Row>(countUnkeyed, values)
        : rawQuery<Row>(countKeyed, [...values, ...keyValues(keys)])
    const [row] = await sql.change(query, counter.tenantId).catch((error: unknown): Row[] => {
      if (isRecord(error) && isRecord(error.cause) && error.cause.code === LOCK_NOT_AVAILABLE) return []
      throw error
    })
    if (row === undefined) return new Map()

    const stored = new Set(row.stored?.split(' '))
    const counted = taken.filter(({ key }) => !key || stored.has(key.hash))
    const before = counted.reduce((used, { key, amount }) => (key ? used - amount : used), row.used - unkeyed)
    const { outcomes } = applySteps({ used: before, keys: new Map() }, counted)
    return new Map(counted.map((step, at) => [step, outcomes[at] as Outcome]))
  }
}
