import type { Request } from 'express'
import { type Awaitable, andThen, immediate } from '../../core/awaitable.js'
import type { Context } from '../../core/context.js'
import { tenantryError } from '../../core/errors.js'
import { checkDefinition, checkKeys, checkTypes } from '../../core/options.js'
import { conditionOf, meets } from '../../core/requirement.js'
import {
  checkFeatureChecker,
  checkToggle,
  type FeatureChecker,
  featureDisabled,
  type FeatureRequirement,
} from '../../features/checker.js'
import type { FeatureDefinition } from '../../features/definitions.js'
import {
  checkPermissionChecker,
  type PermissionChecker,
  type PermissionRequirement,
  refusalOf,
  scopeTableOf,
} from '../../permissions/checker.js'
import type { PermissionDefinition } from '../../permissions/definitions.js'
import { contextOf, tenantIdOf } from '../context/context-of.js'
import { type Middleware, middleware } from '../middleware.js'

export const checkSignedIn = (context: Context): void => {
  if (context.principal === undefined) throw tenantryError('unauthenticated', 'Sign in first.')
}

const refuse = (error: Error): never => {
  throw error
}

/** Given to a route without its parentheses, the factory would leave the request hanging; given a name, ignore it. */
const plainGuard =
  (name: string, check: (req: Request) => void) =>
  (...extra: unknown[]): Middleware => {
    checkDefinition(extra.length === 0, `${name} takes no arguments. Give the route ${name}(), with the parentheses.`)
    return middleware(check)
  }

/**
 * Refuses an anonymous caller with `unauthenticated`.
 *
 * @example
 * app.get('/me', requireAuthentication(), (req, res) => res.json(contextOf(req).principal))
 */
export const requireAuthentication: () => Middleware = plainGuard('requireAuthentication', (req) =>
  checkSignedIn(contextOf(req)),
)

/**
 * Refuses the host's side with `tenant-required`. Anyone can name a tenant, so this proves no identity. After it,
 * `tenantIdOf(req)` gives the id.
 *
 * @example
 * app.get('/catalog', requireTenant(), listProducts)
 */
export const requireTenant: () => Middleware = plainGuard('requireTenant', tenantIdOf)

/**
 * Refuses a caller who lacks the permission, with `unauthenticated` or `permission-denied`. `resource` loads the record
 * that resolvers such as `ownerResolver` decide by.
 *
 * @example
 * app.put('/posts/:id', requirePermission(permissions, 'posts:edit', { resource: (req) => findPost(req) }), editPost)
 */
export const requirePermission = <Name extends string, Params = Request['params']>(
  permissions: PermissionChecker<Name>,
  requirement: PermissionRequirement<NoInfer<Name>>,
  options: { readonly resource?: (req: Request<Params>) => unknown } = {},
): Middleware => {
  checkPermissionChecker(permissions, 'requirePermission')
  checkKeys(options, ['resource'], 'requirePermission')
  checkTypes(options, { resource: 'function' }, 'requirePermission')
  const condition = conditionOf(requirement, (wanted) =>
    permissions.definition(wanted as string | PermissionDefinition),
  )
  const { resource } = options

  // A checker that the application wrote or wrapped may know nothing of scopes.
  const { covers } = scopeTableOf(permissions)
  const isInScope = (context: Context): boolean =>
    context.principal?.scopes === undefined || meets(condition, ({ name }) => covers(context, name)) === true

  const check = (context: Context, record?: unknown): Awaitable<void> =>
    andThen(immediate(permissions, 'isGranted')(context, requirement, record), (granted) =>
      granted === true && isInScope(context)
        ? undefined
        : andThen(refusalOf(permissions, context, requirement, record), refuse),
    )

  return middleware((req) => {
    const context = contextOf(req)
    if (resource === undefined) return check(context)
    return andThen(resource(req as Request<Params>), (record) => check(context, record))
  })
}

/**
 * Refuses with `feature-disabled` while a toggle is off. Anyone can name a tenant, so this proves no identity.
 *
 * @example
 * app.get('/reports', requireAuthentication(), requireFeature(features, 'reports'), listReports)
 */
export const requireFeature = <Toggle extends string>(
  features: FeatureChecker<Toggle>,
  requirement: FeatureRequirement<NoInfer<Toggle>>,
  ...extra: never[]
): Middleware => {
  checkDefinition(extra.length === 0, 'requireFeature takes one requirement. For several, use { allOf } or { anyOf }.')
  checkFeatureChecker(features, 'requireFeature')
  conditionOf(requirement, (wanted) =>
    checkToggle(features.definition(wanted as string | FeatureDefinition), 'invalid-definition'),
  )
  const check = (enabled: boolean): void => {
    if (enabled !== true) throw featureDisabled(requirement)
  }
  return middleware((req) => andThen(immediate(features, 'isEnabled')(contextOf(req), requirement), check))
}
