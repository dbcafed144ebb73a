import { createHash } from 'node:crypto'
import { andThen, type Awaitable } from '../core/awaitable.js'
import { createCatalog } from '../core/catalog.js'
import type { Context } from '../core/context.js'
import { show, tenantryError } from '../core/errors.js'
import { cacheable, isCacheable, joinKeys } from '../core/memo.js'
import { memoize } from '../core/memoize.js'
import { checkDefinition, checkKeys, isRecord } from '../core/options.js'
import { type Pipeline, pipelineOf, type Resolver } from '../core/pipeline.js'
import { type TableFor, tableFor, userCacheKey } from '../store/cache/snapshot.js'
import { backendOf, type Store } from '../store/store.js'
import type { Values } from '../store/values.js'
import { namesIn, type PermissionDefinition } from './definitions.js'
import { createRoleIndex } from './role-index.js'

export type PermissionStatus = 'allow' | 'deny' | 'none'

export interface PermissionQuestion {
  readonly context: Context
  readonly permission: PermissionDefinition
  readonly resource?: unknown
}

export type PermissionValueResolver = Resolver<PermissionQuestion, PermissionStatus, PermissionDefinition>

/** What each role may do in every tenant, until that tenant stores a grant or a deny of its own. */
export type RoleDefaults = Readonly<Record<string, 'all' | readonly (string | PermissionDefinition)[]>>

const defaultRoles: unique symbol = Symbol.for('tenantry.defaultRoles')
const roleAnswering: unique symbol = Symbol.for('tenantry.roleAnswering')

interface RoleResolver extends PermissionValueResolver {
  readonly [defaultRoles]?: readonly string[]
  readonly [roleAnswering]?: (question: PermissionQuestion, status: PermissionStatus) => Awaitable<string | undefined>
}

/** If `resolver` is the standard one for roles: the first of the caller's roles that gives this answer. */
export const roleBehind = (
  resolver: RoleResolver,
  question: PermissionQuestion,
  status: PermissionStatus,
): Awaitable<string | undefined> => (isCacheable(resolver) ? resolver[roleAnswering]?.(question, status) : undefined)

/** The roles that have defaults in code, and so exist in every tenant. */
export const defaultRolesIn = (pipeline: Pipeline<RoleResolver>): string[] =>
  pipeline.flatMap((resolver) => resolver[defaultRoles] ?? [])

export const statusIn = (grants: Values, name: string): PermissionStatus => {
  const status = grants.get(name)
  if (status === undefined) return 'none'
  if (status === 'allow' || status === 'deny') return status
  throw tenantryError('unreadable-value', `A stored grant of ${show(name)} is neither allow nor deny. Clear it.`)
}

/** A `validate` that refuses names which are not defined. */
export const requireDefined =
  (names: Iterable<string>) =>
  (definitions: readonly PermissionDefinition[]): void => {
    const find = createCatalog('permission', definitions)
    for (const name of names) find(name)
  }

/** Answers from the grants of one user or client, if `keyOf` finds one. */
const ownGrants = (
  name: string,
  table: TableFor,
  keyOf: (context: Context) => string | undefined,
): PermissionValueResolver => ({
  name,
  resolve: ({ context, permission }) => {
    const key = keyOf(context)
    if (key === undefined) return 'none'
    return andThen(table(context).read(context.tenantId, key), (grants) => statusIn(grants, permission.name))
  },
})

/** Answers from all of the caller's roles at once. Among them a deny beats an allow. */
const roleGrants = (table: TableFor, roleDefaults: RoleDefaults): RoleResolver => {
  checkDefinition(isRecord(roleDefaults), `roleDefaults must be an object, but is ${show(roleDefaults)}.`)
  const defaults = new Map(
    Object.entries(roleDefaults).map(([role, names]) => [
      role,
      names === 'all' ? names : new Set(namesIn(names, `The default of the role ${show(role)}, unless it is "all",`)),
    ]),
  )
  const statusOfRole = (role: string, grants: Values, name: string): PermissionStatus => {
    const stored = statusIn(grants, name)
    if (stored !== 'none') return stored
    const names = defaults.get(role)
    return names === 'all' || names?.has(name) ? 'allow' : 'none'
  }

  const rolesToAsk = createRoleIndex((role) => defaults.has(role))

  return {
    name: 'R',
    [defaultRoles]: [...defaults.keys()],
    [roleAnswering]: ({ context, permission: { name } }, status) => {
      const roles = context.principal?.roles ?? []
      return andThen(table(context).readAll(context.tenantId, roles), (grants) =>
        roles.find((role, at) => statusOfRole(role, grants[at] as Values, name) === status),
      )
    },
    validate: requireDefined([...defaults.values()].flatMap((names) => (names === 'all' ? [] : [...names]))),
    resolve: ({ context, permission: { name } }) => {
      const roles = context.principal?.roles
      if (roles === undefined || roles.length === 0) return 'none'
      return andThen(table(context).readAll(context.tenantId, roles), (grants) => {
        let allowed = false
        for (const at of rolesToAsk(roles, grants, name)) {
          const status = statusOfRole(roles[at] as string, grants[at] as Values, name)
          if (status === 'deny') return status
          allowed ||= status === 'allow'
        }
        return allowed ? 'allow' : 'none'
      })
    },
  }
}

const digestOf = memoize((roles: readonly string[]) =>
  createHash('sha256').update(joinKeys(roles), 'utf16le').digest('base64'),
)

/** A key is built for each new answer, and 1,000 roles can be a quarter of a megabyte. So a long list goes by its digest. */
const rolesCacheKey = ({ principal }: Context): string => {
  const roles = principal?.roles ?? []
  return roles.length <= 32 ? joinKeys(roles) : digestOf(roles)
}

const userOf = ({ principal }: Context): string | undefined => principal?.userId

/** Only a client that acts alone counts, so that signing in through a trusted client gains a user nothing. */
const loneClientOf = ({ principal }: Context): string | undefined =>
  principal?.userId === undefined ? principal?.clientId : undefined

/**
 * The standard pipeline: `U` user, `R` role, `C` client.
 *
 * @example
 * permissionResolvers({ store, roleDefaults: { admin: 'all', editor: ['products:manage'] } })
 */
export const permissionResolvers = (options: {
  readonly store: Store
  readonly roleDefaults?: RoleDefaults
}): Pipeline<PermissionValueResolver> => {
  checkKeys(options, ['store', 'roleDefaults'], 'permissionResolvers')
  const backend = backendOf(options.store, 'permissionResolvers')
  const grantsOf = (provider: string): TableFor => tableFor(backend, 'grants', provider)
  const versions = [backend.versions]
  return pipelineOf([
    // It comes first, so a user's deny beats any role.
    cacheable(ownGrants('U', grantsOf('U'), userOf), versions, userCacheKey(grantsOf('U'))),
    cacheable(roleGrants(grantsOf('R'), options.roleDefaults ?? {}), versions, rolesCacheKey),
    cacheable(ownGrants('C', grantsOf('C'), loneClientOf), versions, (context) => loneClientOf(context) ?? ''),
  ])
}
