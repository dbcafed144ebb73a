// The filters that the audit log and the log of events have in common.
import { invalidValue, show } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import { isValidDate } from '../core/kinds.js'
import { checkArgument } from '../core/options.js'
import type { AuditActor } from './adapter.js'
import { checkPageSize } from './pages.js'

export interface LogFilter<Time = Date> {
  /** Only what this user did. */
  readonly userId?: string
  /** Only from this moment on. */
  readonly since?: Time
  /** Only before this moment. */
  readonly until?: Time
  /** The last id of the page before. */
  readonly before?: number
  /** Default 100. A page of large values is shorter, so only an empty page is sure to be the last. */
  readonly limit?: number
}

export const logFilterNames = ['userId', 'since', 'until', 'before', 'limit']

export type CheckedLogFilter = LogFilter<number> & { readonly limit: number }

export const timeOf = (date: unknown, what: string): number => {
  if (isValidDate(date)) return date.getTime()
  throw invalidValue(`${what} takes a valid Date, but got ${show(date)}.`)
}

/** `item` says what the log holds, as in "an event". */
export const checkLogFilter = ({ userId, since, until, before, limit }: LogFilter, item: string): CheckedLogFilter => {
  checkArgument(before === undefined || Number.isSafeInteger(before), 'before', `the id of ${item}`, before)
  return {
    userId: userId === undefined ? undefined : checkId(userId, 'userId'),
    since: since === undefined ? undefined : timeOf(since, 'since'),
    until: until === undefined ? undefined : timeOf(until, 'until'),
    before,
    limit: checkPageSize(limit),
  }
}

export const passesFilter = (
  { at, by }: { readonly at: number; readonly by: AuditActor | null },
  { userId, since = -Infinity, until = Infinity }: LogFilter<number>,
): boolean => (userId === undefined || by?.userId === userId) && at >= since && at < until
