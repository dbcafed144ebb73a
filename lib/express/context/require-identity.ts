import type { IncomingMessage } from 'node:http'
import { andThen } from '../../core/awaitable.js'
import { show, tenantryError } from '../../core/errors.js'
import { checkDefinition } from '../../core/options.js'
import { isUnlimited } from '../../members/keys/stored.js'
import { type Middleware, middleware } from '../middleware.js'
import { type Authenticate, callerOf, type Identity } from './identity.js'

// A registered symbol, so that a plug-in's own copy of the package finds the identity too.
const key: unique symbol = Symbol.for('tenantry.identity')

type Carrier = IncomingMessage & { [key]?: Identity | undefined }

/**
 * Signs the caller in for a route that comes before any tenant, such as signing up, and refuses an anonymous one with
 * `unauthenticated`, and one with scopes or an actor with `permission-denied`. It makes no context, so mount the route
 * before `requestContext`.
 *
 * @example
 * app.post('/sign-up', requireIdentity(authenticate), (req, res) => signUp(identityOf(req).principal.userId))
 */
export const requireIdentity = (authenticate: Authenticate): Middleware => {
  checkDefinition(
    typeof authenticate === 'function',
    `requireIdentity takes a function such as jwtBearer makes, but got ${show(authenticate)}.`,
  )
  return middleware((req) => {
    const carrier: Carrier = req
    carrier[key] = undefined
    return andThen(authenticate(req), (identity) => {
      if (identity === null) throw tenantryError('unauthenticated', 'Sign in first.')
      const checked = callerOf(identity).identity
      // No scope stands for being signed in, and no checker stands behind such a route.
      if (!isUnlimited(checked.principal))
        throw tenantryError('permission-denied', 'This needs a sign-in of your own, with no scopes, actor or key.')
      carrier[key] = checked
    })
  })
}

/** Who `requireIdentity` signed in for this request. It throws `invalid-context` if that has not run. */
export const identityOf = (req: IncomingMessage): Identity => {
  const identity = (req as Carrier | undefined)?.[key]
  if (identity !== undefined) return identity
  throw tenantryError(
    'invalid-context',
    'This request has no identity. Put requireIdentity(authenticate) before the route.',
  )
}
