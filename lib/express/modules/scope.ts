import type { IncomingMessage } from 'node:http'
import type { Request } from 'express'
import type { Context } from '../../core/context.js'
import { tenantryError } from '../../core/errors.js'
import type { Scope } from '../../modules/services/container.js'
import { contextOf, findContext } from '../context/context-of.js'
import { asError, type Middleware } from '../middleware.js'
import { type ErrorListener, report } from '../errors/reporting.js'
import { whenClosed } from '../responses.js'

// A registered symbol, so that a plug-in's own copy of the package finds the scope too.
const key: unique symbol = Symbol.for('tenantry.scope')

type Carrier = IncomingMessage & { [key]?: Scope }

/**
 * The request's scope, which is disposed when the response closes. It throws `invalid-context` if there is none.
 *
 * @example
 * router.get('/orders', async (req, res) => res.json(await (await scopeOf(req).resolve(ordersKey)).list()))
 */
export const scopeOf = (req: IncomingMessage): Scope => {
  const scope = (req as Carrier | undefined)?.[key]
  if (scope !== undefined && scope.context === findContext(req)) return scope
  throw tenantryError(
    'invalid-context',
    scope === undefined
      ? 'This request has no scope. Put the route in the pipeline of expressModule, after the step "scope".'
      : 'The context of this request changed after its scope was made. Put requestContext before the step "scope".',
  )
}

/** Gives each request a scope that holds its context. */
export const requestScope =
  (createScope: (context: Context) => Scope, onError: ErrorListener | undefined): Middleware =>
  (req, res, next) => {
    // The caller left during an earlier step. Nobody waits for an answer, and no event would end the scope.
    if (res.closed || req.socket.destroyed) return
    try {
      const scope = ((req as Carrier)[key] = createScope(contextOf(req)))
      whenClosed(req, res, () => {
        scope.dispose().catch((error: unknown) => report(onError, asError(error), req as Request))
      })
    } catch (thrown) {
      return next(asError(thrown))
    }
    next()
  }
