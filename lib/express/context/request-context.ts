import type { Request } from 'express'
import { type Awaitable, andThen, immediate } from '../../core/awaitable.js'
import { type Context, forRequest, type Principal } from '../../core/context.js'
import { show, tenantryError } from '../../core/errors.js'
import { checkDefinition, checkKeys, checkSetUp, checkTypes } from '../../core/options.js'
import type { Pipeline } from '../../core/pipeline.js'
import type { ApiKeys } from '../../members/keys/index.js'
import { setUpOf } from '../../tenants/set-up.js'
import { type AdmissionOptions, createAdmission, mismatch } from './admission.js'
import { checkNoKey, keyBearerOf } from './api-keys.js'
import { attachContext, findContext } from './context-of.js'
import { type Authenticate, callerOf, type Identity } from './identity.js'
import { type Middleware, middleware } from '../middleware.js'
import { correlationHeader, correlationIdIn, cultureIn } from './headers.js'
import { createTenantNaming } from './named-tenant.js'
import { attachSignIn, detachSignIn } from './signed-in.js'
import { tenantHeader, tenantInHeader, type TenantResolver } from './tenant-resolvers.js'

export interface RequestContextOptions extends AdmissionOptions {
  /**
   * The result of `createTenantry`, in place of `tenants` and `roleDirectory`. A user then needs a role in the tenant,
   * and its API keys are taken as bearer tokens.
   */
  readonly tenantry?: Required<Pick<AdmissionOptions, 'tenants' | 'roleDirectory'>> & { readonly apiKeys?: ApiKeys }
  /** Without it, every caller is anonymous. */
  readonly authenticate?: Authenticate
  /** The ways in which a request may name a tenant. The first answer wins. They need `tenants`. */
  readonly tenantResolvers?: Pipeline<TenantResolver>
}

const optionNames = ['tenantry', 'authenticate', 'tenants', 'tenantResolvers', 'roleDirectory', 'mayEnter']

/** A caller who believes that it acts for one tenant must never be served as another. */
const checkTenantHeader = (named: string, { tenantId }: Context): void => {
  if (named === tenantId) return
  const actual = tenantId === null ? 'no tenant' : `the tenant ${show(tenantId)}`
  throw tenantryError(
    'tenant-mismatch',
    `The ${tenantHeader} header names ${show(named)}, but this request runs for ${actual}. Leave the header out.`,
  )
}

const withSetUp = (options: RequestContextOptions): RequestContextOptions => {
  if (!('tenantry' in options)) return options
  const { tenants, roleDirectory } = options.tenantry ?? {}
  const isSetUp = tenants !== undefined && roleDirectory !== undefined
  checkSetUp(isSetUp, 'requestContext: tenantry', 'the result of createTenantry', options.tenantry)
  checkDefinition(
    options.tenants === undefined && options.roleDirectory === undefined,
    'requestContext takes tenantry in place of tenants and roleDirectory, not beside them.',
  )
  return { ...options, tenants, roleDirectory }
}

/**
 * Builds each request's context, for `contextOf` and the guards: who calls, for which tenant, with which correlation id
 * and culture.
 *
 * @example
 * app.use(requestContext({ tenantry, authenticate: jwtBearer({ secret, algorithms: ['HS256'], tenantClaim: 'tenant_id' }) }))
 */
export const requestContext = (given: RequestContextOptions = {}): Middleware => {
  checkKeys(given, optionNames, 'requestContext')
  const options = withSetUp(given)
  checkTypes(options, { authenticate: 'function', mayEnter: 'function' }, 'requestContext')
  const { tenantResolvers, mayEnter } = options
  const authenticate = immediate({ authenticate: options.authenticate ?? ((): null => null) }, 'authenticate')
  const tenantNamedBy = createTenantNaming(tenantResolvers ?? [], options)
  const admit = createAdmission(options, options.tenantry !== undefined)
  const keyOf = keyBearerOf(options.tenantry?.apiKeys)
  const hasKeys = keyOf !== undefined || (options.tenants && setUpOf(options.tenants)?.backend.policy.hasKeys)

  const contextFor = (req: Request, identity: Identity | null): Awaitable<Context> => {
    if (identity === null) return andThen(tenantNamedBy(req, null), (named) => admit(undefined, named))
    const caller = callerOf(identity)
    if (hasKeys) checkNoKey(caller.identity)
    return andThen(tenantNamedBy(req, caller.identity), (named) => {
      if (caller.home !== undefined && mayEnter === undefined) return admit(caller, named)
      const signIn = { identity: caller.identity, mayEnter }
      // Such a caller is about to be refused, but may still ask which tenants are theirs.
      if (caller.home === undefined && named === undefined) attachSignIn(req, { ...signIn, admitted: false })
      return andThen(admit(caller, named), (context) => {
        attachSignIn(req, { ...signIn, admitted: true })
        return context
      })
    })
  }

  /** A key enters no other tenant, whatever `mayEnter` would say. */
  const stayAtHome = (req: Request, key: Context): Awaitable<Context> =>
    andThen(tenantNamedBy(req, { tenantId: key.tenantId, principal: key.principal as Principal }), (named) => {
      if (named !== undefined && named !== key.tenantId) throw mismatch(named)
      return key
    })

  const contextOfCaller = (req: Request): Awaitable<Context> => {
    const key = keyOf?.(req)
    if (key !== undefined) return andThen(key, (context) => stayAtHome(req, context))
    return andThen(authenticate(req), (identity) => contextFor(req, identity))
  }

  return middleware((req, res) => {
    const { headers } = req
    // An inner requestContext may trust other tokens than an outer one, so it decides afresh.
    const earlier = findContext(req)
    if (earlier !== undefined) attachContext(req, undefined)
    detachSignIn(req)
    const correlationId = earlier?.correlationId ?? correlationIdIn(headers)
    res.setHeader(correlationHeader, correlationId)

    return andThen(contextOfCaller(req), (shared) => {
      const stated = headers['x-tenant-id']
      if (stated !== undefined) checkTenantHeader(tenantInHeader(req, tenantHeader, stated), shared)
      attachContext(req, forRequest(shared, { correlationId, culture: cultureIn(headers) }))
    })
  })
}
