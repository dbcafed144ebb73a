import { type Awaitable, isPromised } from '../core/awaitable.js'
import { channels } from '../core/diagnostics.js'
import { isTenantryError, messageOf, tenantryError } from '../core/errors.js'

/** Calls the storage. Its failures become `store-unavailable`, and its time is published. */
export const callAdapter = <A>(operation: string, call: () => Awaitable<A>): Awaitable<A> => {
  const started = channels.store.hasSubscribers ? performance.now() : undefined
  const publish = (error?: unknown): void => {
    if (started !== undefined) channels.store.publish({ operation, durationMs: performance.now() - started, error })
  }
  const succeed = (result: A): A => {
    publish()
    return result
  }
  const fail = (cause: unknown): never => {
    const error = isTenantryError(cause)
      ? cause
      : tenantryError('store-unavailable', `The store failed in ${operation}: ${messageOf(cause)}`, { cause })
    publish(error)
    throw error
  }
  let result: Awaitable<A>
  try {
    result = call()
  } catch (cause) {
    return fail(cause)
  }
  return isPromised(result) ? Promise.resolve(result).then(succeed, fail) : succeed(result)
}

/** Rejects with what `expire` gives, unless `work` settles within `ms`. */
export const withinTime = <A>(ms: number, work: Awaitable<A>, expire: () => Error): Promise<A> =>
  new Promise((resolve, reject) => {
    let lastTurn: NodeJS.Immediate | undefined
    // After a pause of this process, timers run before the answers that came in time are read.
    const timer = setTimeout(() => (lastTurn = setImmediate(() => reject(expire()))), ms)
    void Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => {
        clearTimeout(timer)
        clearImmediate(lastTurn)
      })
  })
