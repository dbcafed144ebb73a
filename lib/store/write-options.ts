import { checkContext, type Context } from '../core/context.js'
import { invalidValue, show } from '../core/errors.js'
import { limits } from '../core/limits.js'
import { checkArgument, checkKeys, isRecord } from '../core/options.js'
import type { Named } from '../core/pipeline.js'
import { conditionOf, type Requirement } from '../core/requirement.js'
import type { AuditActor } from './adapter.js'
import type { Transaction } from './transaction.js'

/** The last argument of every write. */
export interface WriteOptions {
  /** Who writes, for the audit log. */
  readonly by?: Context
  /** Makes the write with this caller's authority: it is `permission-denied` unless they may make it when it commits. */
  readonly as?: Context
  /** With `as`, a permission that the caller must hold. */
  readonly needs?: Requirement<string | Named>
  /** The write is `stale-edit` unless what it changes has this version, which is its `ETag` in the management API. */
  readonly ifMatch?: string
  /** The transaction that the write is part of. Without one, it commits by itself. */
  readonly transaction?: Transaction
}

/** The last two are the management API's: the header `If-None-Match`, and the authority of its own checker. */
export const writeOptionNames = ['by', 'as', 'needs', 'ifMatch', 'transaction', 'ifNoneMatch', 'authority'] as const

export const checkWriteOptions = (options: WriteOptions): void => {
  checkKeys(options, writeOptionNames, 'The last argument of a write', 'invalid-value')
  const { as: caller, by, needs, ifMatch } = options
  // A caller or a permission that went missing on the way must not make the write an unchecked one.
  checkArgument(!('as' in options) || isRecord(caller), 'as', 'a context', caller, 'invalid-context')
  if (caller !== undefined && by !== undefined && by !== caller) {
    throw invalidValue('A write with as is by that caller. Leave by out.')
  }
  if ('needs' in options) {
    if (caller === undefined) throw invalidValue('needs is a permission of the caller, so the write needs as too.')
    conditionOf(needs as Requirement<string>, (one) => {
      if (typeof (isRecord(one) ? one.name : one) !== 'string')
        throw invalidValue(`needs must be a permission, but has ${show(one)}.`)
    })
  }
  checkArgument(ifMatch === undefined || typeof ifMatch === 'string', 'ifMatch', 'a version, as text', ifMatch)
}

/** Checks the list that an `update` takes. Each change has these fields, or the first of them and `clear: true`. */
export const checkChanges = <Change extends object>(
  changes: readonly Change[],
  fields: readonly string[],
): Change[] => {
  if (!Array.isArray(changes)) throw invalidValue(`update takes an array of changes, but got ${show(changes)}.`)
  if (changes.length > limits.batchSize)
    throw invalidValue(`One write may hold ${limits.batchSize} changes. Divide it.`)
  return Array.from(changes, (change: Change) => {
    const clears = isRecord(change) && change.clear === true
    checkKeys(change, clears ? [...fields.slice(0, 1), 'clear'] : fields, 'A change', 'invalid-value')
    return change
  })
}

export const actorOf = (by: Context | undefined): AuditActor | null => {
  if (by === undefined) return null
  const { tenantId, principal, correlationId } = checkContext(by)
  return {
    tenantId,
    ...(principal?.userId !== undefined && { userId: principal.userId }),
    ...(principal?.clientId !== undefined && { clientId: principal.clientId }),
    ...(principal?.actor !== undefined && { actor: principal.actor }),
    ...(correlationId !== undefined && { correlationId }),
  }
}
