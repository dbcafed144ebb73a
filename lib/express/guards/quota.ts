import type { Request, Response } from 'express'
import type { Awaitable } from '../../core/awaitable.js'
import { checkKeys, checkPart, checkTypes } from '../../core/options.js'
import { checkAmount, type Quota } from '../../features/quota/index.js'
import { contextOf } from '../context/context-of.js'
import { checkSignedIn } from './guards.js'
import { asError, type Middleware } from '../middleware.js'
import { type ErrorListener, report } from '../errors/reporting.js'

export interface QuotaGuardOptions<Params = Request['params']> {
  /** A positive integer, or a function of the request that gives one. Default 1. */
  readonly amount?: number | ((req: Request<Params>) => Awaitable<number>)
  /**
   * Gives the request's idempotency key, or `undefined` for none. A repeat counts nothing and still reaches the
   * handler, which must therefore not do its work again for that key.
   */
  readonly key?: (req: Request<Params>) => Awaitable<string | undefined>
  /** Lets anonymous callers use up the quota of the tenant that they name. Default false. */
  readonly anonymous?: boolean
  /** Hears of a refund that failed. The amount then stays counted. Default: standard error. */
  readonly onError?: ErrorListener
}

/** Events would not do: a response whose client has gone closes before its handler answers, and never finishes. */
const whenAnswered = (res: Response, listener: () => void): void => {
  const end = res.end.bind(res) as (...args: unknown[]) => Response
  let answered = false
  res.end = (...args: unknown[]): Response => {
    if (!answered) listener()
    answered = true
    return end(...args)
  }
}

/**
 * Counts the request against a quota, or refuses it with `quota-exceeded`. It refunds when the handler answers 400 or
 * above. Hanging up earns no refund, because the handler does its work all the same.
 *
 * @example
 * app.post('/exports', requirePermission(permissions, 'exports:create'), requireQuota(exports), createExport)
 */
export const requireQuota = <Params = Request['params']>(
  quota: Quota,
  options: QuotaGuardOptions<Params> = {},
): Middleware => {
  checkPart(quota, ['consume'], 'requireQuota needs the result of createQuota')
  checkKeys(options, ['amount', 'key', 'anonymous', 'onError'], 'requireQuota')
  checkTypes(options, { key: 'function', anonymous: 'boolean', onError: 'function' }, 'requireQuota')
  const { amount = 1, key: keyOf, anonymous = false, onError } = options
  if (typeof amount !== 'function') checkAmount(amount, 'invalid-definition')

  /** Resolves to whether the handler should run. */
  const charge = async (req: Request, res: Response): Promise<boolean> => {
    const context = contextOf(req)
    if (!anonymous) checkSignedIn(context)
    const wanted = typeof amount === 'function' ? await amount(req as Request<Params>) : amount
    // `consume` would read `undefined` as 1.
    checkAmount(wanted)
    const key = await keyOf?.(req as Request<Params>)
    const charged = await (key === undefined ? quota.consume(context, wanted) : quota.consume(context, wanted, { key }))
    const refund = (): void => void charged.refund().catch((thrown) => report(onError, asError(thrown), req))
    if (res.destroyed || res.writableEnded) {
      refund()
      return false
    }
    whenAnswered(res, () => {
      if (res.statusCode >= 400) refund()
    })
    return true
  }

  return (req, res, next) => {
    charge(req as Request, res as Response).then(
      (wanted) => wanted && next(),
      (thrown: unknown) => next(asError(thrown)),
    )
  }
}
