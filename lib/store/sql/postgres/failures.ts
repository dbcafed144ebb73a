import { tenantryError } from '../../../core/errors.js'
import { forgottenTransaction } from '../../write-lock.js'
import { codeOf, TIMED_OUT } from './session.js'

export const lockTimedOut = `PostgreSQL timed out waiting for a lock that another transaction holds, or in a deadlock with it. ${forgottenTransaction}`

/** What the server's own words leave out, by its error codes. */
const explanationOf = (error: unknown, timeoutMs: number): string | undefined => {
  const remedy = "Make the statement quicker, or raise the store's timeoutMs."
  switch (codeOf(error)) {
    case '40P01':
      return 'PostgreSQL found a deadlock: two transactions took their locks in opposite orders. Write to tenants and tables in one order everywhere.'
    case '55P03':
      return lockTimedOut
    case '25P02':
      return 'The transaction is rolled back, since a statement on its connection failed.'
    case '25P01':
      return 'A statement on the connection ended the transaction early, so only a part of it may be stored.'
    case '57014':
      return `PostgreSQL timed out: a statement did not end within ${timeoutMs} ms, or someone cancelled it. ${remedy}`
    case TIMED_OUT:
      return `PostgreSQL timed out: it did not answer within ${timeoutMs} ms.`
    case '53200':
      // The code stands for any lack of memory. The hint is translated, but the setting's name in it is not.
      return String((error as { hint?: unknown }).hint).includes('max_locks_per_transaction')
        ? "PostgreSQL has run out of locks. A transaction holds one for each tenant that it writes to, so write to fewer tenants in each, or raise the server's max_locks_per_transaction."
        : undefined
    default:
      return undefined
  }
}

/** The error for a statement of a transaction. Most stay as the driver gave them. */
export const explained = (cause: unknown, timeoutMs: number): unknown => {
  const explanation = explanationOf(cause, timeoutMs)
  return explanation === undefined ? cause : tenantryError('store-unavailable', explanation, { cause })
}
